import { eitherRule, OBJECT_RULE, oneOfRule, TEXT_RULE, wholeNumberRule } from '../../base/option-rules.js';
import { RetryableError, ValidationError } from '../../failure/errors.js';
import type { Fields } from '../../formats/objects.js';
import { BOOLEAN_RULE, checkFormatOptions } from '../../formats/options.js';
import type {
  OwnSchema,
  RegisteredSchema,
  SchemaRegistry,
  SubjectVersion,
} from '../../formats/registry/registry.js';
import { complaintOf } from '../../formats/wording.js';
import { type ApicurioIdKind, apicurioSchema, CONFLUENT_API_PATH } from './apicurio.js';
import { Client, type ConnectionOptions, type Reply } from './confluent-http.js';
import { encryptionRuleOf } from './encryption-rules.js';
import { type LinkedSchema, referencesOf } from './references.js';

export interface ConfluentRegistryOptions extends ConnectionOptions {
  /** The schema context to use, such as `.staging`. Default: whichever holds the topic's subject. */
  context?: string;
  /** Decodes records under an encryption rule, whose encrypted fields then arrive as ciphertext. Default: false. */
  allowCiphertext?: boolean;
  /** What an id of 8 bytes from Apicurio's own serializers is. Default: either, where the two do not disagree. */
  apicurioId?: ApicurioIdKind;
}

const RULES = {
  url: eitherRule(TEXT_RULE, { expected: 'an array', accepts: Array.isArray }),
  // A refusal by rule would repeat the value, which may be a password.
  auth: { expected: 'credentials', accepts: () => true },
  headers: OBJECT_RULE,
  timeout: wholeNumberRule(1),
  context: {
    expected: "a context's name, such as .staging",
    accepts: (name: unknown) => typeof name === 'string' && /^[\w.-]+$/.test(name),
  },
  allowCiphertext: BOOLEAN_RULE,
  apicurioId: oneOfRule('globalId', 'contentId'),
};

interface Reference {
  name: string;
  subject: string;
  version: number;
}

/** Subject, version and schema not found. A bare 404 is from a proxy or a wrong path, and says nothing of the id. */
const NOT_FOUND_CODES = new Set<unknown>([40401, 40402, 40403]);
/** Incompatible with an earlier version, and invalid. */
const REFUSED_STATUSES = new Set([409, 422]);
/** A subject outside the default context is `:.context:subject`. */
const CONTEXT_PREFIX = /^:\.[^:]*:/;

function schemaAnswer({ status, json }: Reply): Fields | null | undefined {
  if (status === 200 && typeof json.schema === 'string') return json;
  return status === 404 && NOT_FOUND_CODES.has(json.error_code) ? null : undefined;
}

/** A client may be allowed an id and not the subject that we guess for it, and a registry may take no subject. */
function guessedSubjectAnswer(reply: Reply): Fields | null | undefined {
  const isRejected = reply.status === 400 || reply.status === 403 || reply.status === 404;
  return isRejected ? null : schemaAnswer(reply);
}

const subjectPath = (prefix: string, subject: string): string =>
  `/subjects/${encodeURIComponent(CONTEXT_PREFIX.test(subject) ? subject : prefix + subject)}`;

class ConfluentApi {
  /** `prefix` is that of the context option, or empty. */
  constructor(
    private readonly client: Client,
    private readonly prefix: string,
  ) {}

  /** A reference that names no context is in that of the schema which makes it. */
  private linked(answer: Fields, outerPrefix: string): LinkedSchema {
    const prefix = CONTEXT_PREFIX.exec(`${answer.subject}`)?.[0] ?? outerPrefix;
    const references = (Array.isArray(answer.references) ? answer.references : []) as Reference[];
    const links = references.map(({ name, subject, version }) => ({
      name,
      description: `version ${version} of "${subject}"`,
      fetch: async () => {
        // Records outlive their schemas, so a version that has been deleted softly is still asked for.
        const path = `${subjectPath(prefix, subject)}/versions/${Number(version)}?deleted=true`;
        const referred = await this.client.get(path, schemaAnswer);
        return referred && this.linked(referred, CONTEXT_PREFIX.exec(subject)?.[0] ?? prefix);
      },
    }));
    return { text: answer.schema as string, links };
  }

  private async schemaOf(answer: Fields): Promise<RegisteredSchema> {
    const text = answer.schema as string;
    const references = await referencesOf(this.linked(answer, this.prefix));
    const encryptionRule = encryptionRuleOf(answer, [text, ...references.map((reference) => reference.text)]);
    return {
      format: `${answer.schemaType ?? 'AVRO'}`,
      text,
      references,
      ...(encryptionRule && { encryptionRule }),
    };
  }

  async versionOf(answer: Fields | null): Promise<SubjectVersion | null> {
    return answer && { id: `${Number(answer.id)}`, schema: await this.schemaOf(answer) };
  }

  /** The registry looks past its default context only when it is given a subject. */
  private async byId(id: string, subject: string | undefined): Promise<Fields | null> {
    if (!/^\d+$/.test(id)) return this.client.get(`/schemas/guids/${encodeURIComponent(id)}`, schemaAnswer);
    const path = `/schemas/ids/${id}`;
    const within = (name: string) => `${path}?subject=${encodeURIComponent(name)}`;
    if (this.prefix) return this.client.get(within(this.prefix), schemaAnswer);
    if (subject && CONTEXT_PREFIX.test(subject)) return this.client.get(within(subject), schemaAnswer);
    const guessed = subject ? await this.client.get(within(subject), guessedSubjectAnswer) : null;
    return guessed ?? this.client.get(path, schemaAnswer);
  }

  async fetchSchema(id: string, subject: string | undefined): Promise<RegisteredSchema | null> {
    const answer = await this.byId(id, subject);
    return answer && this.schemaOf(answer);
  }

  latest(subject: string): Promise<Fields | null> {
    return this.client.request(`${subjectPath(this.prefix, subject)}/versions/latest`, schemaAnswer);
  }

  private async post(subject: string, tail: string, body: object): Promise<Fields | null> {
    const { status, json } = await this.client.request(
      subjectPath(this.prefix, subject) + tail,
      (reply) => {
        const isRefusal = REFUSED_STATUSES.has(reply.status) && 'error_code' in reply.json;
        const isAnswer = (reply.status === 200 && 'id' in reply.json) || schemaAnswer(reply) === null;
        return isRefusal || isAnswer ? reply : undefined;
      },
      body,
    );
    if (!REFUSED_STATUSES.has(status)) return status === 200 ? json : null;
    throw new ValidationError(
      `The registry refuses the schema under "${subject}": ${complaintOf(json.message)}`,
    );
  }

  async find(
    subject: string,
    { format, text, references }: OwnSchema,
    register: boolean,
  ): Promise<Fields | null> {
    const versions: Reference[] = [];
    for (const { name, schema } of references) {
      const referred = await this.find(name, schema, register);
      if (referred === null) return null;
      versions.push({ name, subject: name, version: Number(referred.version) });
    }
    const body = { schema: text, schemaType: format, references: versions };
    const found = await this.post(subject, '', body);
    if (found || !register) return found;
    // The answer to a registration may hold neither the version's number nor the rules that it inherits.
    await this.post(subject, '/versions', body);
    const registered = await this.post(subject, '', body);
    if (registered) return registered;
    throw new RetryableError(
      `The registry does not yet show the schema that it has taken under "${subject}"`,
    );
  }
}

/**
 * A registry with Confluent's API: Confluent Platform and Cloud, Apicurio, Karapace, Redpanda.
 *
 * @example avro({ registry: confluentRegistry({ url, auth: { username, password } }) });
 */
export function confluentRegistry(options: ConfluentRegistryOptions): SchemaRegistry {
  checkFormatOptions('confluentRegistry', options, RULES);
  const { context, allowCiphertext = false, apicurioId } = options;
  const client = new Client(options);
  const api = new ConfluentApi(client, context === undefined ? '' : `:.${context.replace(/^\./, '')}:`);
  return {
    kind: 'confluent',
    isApicurio: client.hasPath(CONFLUENT_API_PATH),
    allowCiphertext,
    fetchSchema: (id, subject) =>
      id.includes(':') ? apicurioSchema(client, id, apicurioId) : api.fetchSchema(id, subject),
    latestVersion: async (subject) => api.versionOf(await api.latest(subject)),
    findVersion: async (subject, schema, register) =>
      api.versionOf(await api.find(subject, schema, register)),
  };
}
