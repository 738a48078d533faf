import { LRUCache } from 'lru-cache';
import { invalidOption, messageOf } from '../../dlq-error.js';
import { DecodeError, RetryableError } from '../../failure/errors.js';
import { MAX_SCHEMA_REFERENCES, REGISTRY_TIMEOUT_MS, SCHEMAS_CACHED } from '../../formats/limits.js';
import type { Fields } from '../../formats/objects.js';
import { checkFormatOptions } from '../../formats/options.js';
import type { SchemaReference, SchemaRegistry } from '../../formats/registry/registry.js';
import { eitherRule, OBJECT_RULE, TEXT_RULE, wholeNumberRule } from '../../option-rules.js';
import {
  authorization,
  type Endpoint,
  getSchema,
  parseEndpoints,
  type RegistryCredentials,
} from './confluent-http.js';

export interface ConfluentRegistryOptions {
  /** The registry's address, or several that are tried in turn. It may hold `user:password@`. */
  url: string | readonly string[];
  /** Basic or bearer credentials. A function is called for each request, so it can renew a token. */
  auth?: RegistryCredentials | (() => RegistryCredentials | Promise<RegistryCredentials>);
  /** Sent with each request, such as Confluent Cloud's `target-sr-cluster`. */
  headers?: Record<string, string>;
  /** For one request, in milliseconds. Default: 5,000. */
  timeout?: number;
}

interface Reference {
  name: string;
  subject: string;
  version: number;
}

const RULES = {
  url: eitherRule(TEXT_RULE, { expected: 'an array', accepts: Array.isArray }),
  // A refusal by rule would repeat the value, which may be a password.
  auth: { expected: 'credentials', accepts: () => true },
  headers: OBJECT_RULE,
  timeout: wholeNumberRule(1),
};

const AUTH_SHAPE = '{ username, password } or { token }, as text';

type Get = (path: string) => Promise<Fields | null>;

function client({ url, auth, headers, timeout = REGISTRY_TIMEOUT_MS }: ConfluentRegistryOptions): Get {
  let endpoints = parseEndpoints(url);
  if (auth !== undefined && typeof auth !== 'function' && authorization(auth) === null) {
    throw invalidOption('auth', `must be ${AUTH_SHAPE}, or a function that gives one`);
  }

  async function headersFor({ credentials }: Endpoint): Promise<Record<string, string>> {
    const always = { accept: 'application/vnd.schemaregistry.v1+json, application/json', ...headers };
    const source = auth ?? credentials;
    if (source === undefined) return always;
    try {
      const header = authorization(typeof source === 'function' ? await source() : source);
      if (header === null) throw new Error(`it must give ${AUTH_SHAPE}`);
      return { ...always, authorization: header };
    } catch (cause) {
      throw new RetryableError(`The schema registry's auth function failed: ${messageOf(cause)}`, { cause });
    }
  }

  return async (path) => {
    let failure: unknown;
    for (const endpoint of endpoints) {
      try {
        const answer = await getSchema(endpoint.base, path, await headersFor(endpoint), timeout);
        endpoints = [endpoint, ...endpoints.filter((other) => other !== endpoint)];
        return answer;
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  };
}

/** Records outlive their schemas, so a version that has been deleted softly is still asked for. */
function pathOf({ subject, version }: Reference): string {
  return `/subjects/${encodeURIComponent(subject)}/versions/${Number(version)}?deleted=true`;
}

async function referencesOf(schema: Fields, get: Get): Promise<SchemaReference[]> {
  const found: SchemaReference[] = [];
  const seen = new Set<string>();

  async function visit({ references }: Fields): Promise<void> {
    const direct = (Array.isArray(references) ? references : []) as Reference[];
    const answers = await Promise.all(direct.map((reference) => get(pathOf(reference))));
    for (const [index, { name, subject, version }] of direct.entries()) {
      if (seen.has(name)) continue;
      if (seen.add(name).size > MAX_SCHEMA_REFERENCES) {
        throw new DecodeError(`The schema refers to over ${MAX_SCHEMA_REFERENCES} others`);
      }
      const answer = answers[index];
      if (!answer) {
        throw new DecodeError(
          `The schema refers to version ${version} of "${subject}", which the registry does not have`,
        );
      }
      await visit(answer);
      found.push({ name, text: answer.schema as string });
    }
  }

  await visit(schema);
  return found;
}

/**
 * A registry with Confluent's API: Confluent Platform and Cloud, Apicurio, Karapace, Redpanda.
 *
 * @example avro({ registry: confluentRegistry({ url, auth: { username, password } }) });
 */
export function confluentRegistry(options: ConfluentRegistryOptions): SchemaRegistry {
  checkFormatOptions('confluentRegistry', options, RULES);
  const request = client(options);
  const answers = new LRUCache<string, Promise<Fields | null>>({ max: SCHEMAS_CACHED });

  // Shared by every format on this registry, and by every schema that refers to one version.
  const get: Get = (path) => {
    let answer = answers.get(path);
    if (answer === undefined) {
      answer = request(path);
      answers.set(path, answer);
      const forget = () => answers.delete(path);
      answer.then((schema) => schema ?? forget(), forget);
    }
    return answer;
  };

  return {
    kind: 'confluent',
    async fetchSchema(id) {
      const schema = await get(`/schemas/${/^\d+$/.test(id) ? 'ids' : 'guids'}/${encodeURIComponent(id)}`);
      if (schema === null) return null;
      const references = await referencesOf(schema, get);
      return { format: `${schema.schemaType ?? 'AVRO'}`, text: schema.schema as string, references };
    },
  };
}
