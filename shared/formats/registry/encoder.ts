/** Encodes behind the id of a schema in a registry. */

import { lazily } from '../../base/lazily.js';
import { failureKind, ValidationError } from '../../failure/errors.js';
import type { EncodeContext } from '../format.js';
import { UNKNOWN_SCHEMA_MS } from '../limits.js';
import { quoted } from '../wording.js';
import { type Compilers, compiled } from './compile.js';
import { type Prefix, prefixOf } from './frame.js';
import { type Answer, Lookups } from './lookups.js';
import type { OwnSchema, SchemaRegistry, SubjectVersion } from './registry.js';
import { type RegistryOptions, writeSubject } from './subjects.js';

/** Gives the prefix's bytes and then the value's. Throws `ValidationError`. */
export type BodyEncoder = (value: unknown, prefix: Prefix) => Buffer;

export type Encode = (value: unknown, context: EncodeContext) => Buffer | Promise<Buffer>;

/** The schema in a format's options. Each function is called when a value is first written. */
export interface OwnWriter {
  schema(): OwnSchema;
  encoder(): BodyEncoder;
}

export interface Writing {
  own: OwnWriter | undefined;
  /** For the registry's schema, where the format has none of its own. */
  compilers: Compilers<BodyEncoder>;
  recordName: string | undefined;
}

interface Target {
  encode(value: unknown): Buffer;
  fetchedAt: number;
}

export function refusing(message: string): () => never {
  return () => {
    throw new ValidationError(message);
  };
}

/** The handler may change its value while the schema is being fetched. */
function snapshot(value: unknown): unknown {
  try {
    return structuredClone(value);
  } catch {
    // It holds a function or the like, which the encoder will name.
    return value;
  }
}

/** Frames with a known id, and asks no registry. */
export function fixedIdEncoder(schemaId: number | string, own: OwnWriter): Encode {
  const prefix = prefixOf(`${schemaId}`);
  const encoder = lazily(own.encoder);
  return (value) => encoder()(value, prefix);
}

async function versionFor(
  subject: string,
  registry: SchemaRegistry,
  { schemaId, register = false }: RegistryOptions,
  own: OwnWriter | undefined,
): Promise<SubjectVersion | string> {
  if (schemaId !== undefined) {
    const schema = await registry.fetchSchema(`${schemaId}`, subject);
    return schema ? { id: `${schemaId}`, schema } : `The registry has no schema "${schemaId}"`;
  }
  if (!registry.findVersion || !registry.latestVersion)
    return 'This registry only reads: give the option schemaId';
  const version = await (own
    ? registry.findVersion(subject, own.schema(), register)
    : registry.latestVersion(subject));
  if (version) return version;
  return own
    ? `The registry does not have this schema under ${JSON.stringify(subject)}: register it, or set the option register`
    : `The registry has no schema under ${JSON.stringify(subject)}: register one, or give the format its schema and the option register`;
}

export function registryEncoder(
  registry: SchemaRegistry,
  options: RegistryOptions,
  writing: Writing,
): Encode {
  const { own, compilers, recordName } = writing;
  const subjectOf = writeSubject(registry.kind, options, recordName);
  const ownEncoder = own && lazily(own.encoder);
  const followsLatest = !own && options.schemaId === undefined;
  const targets = new Lookups<Target>();

  function encodeWith({ id, schema }: SubjectVersion): Target['encode'] {
    if (schema.encryptionRule !== undefined) {
      return refusing(
        `Schema "${id}" is under the encryption rule ${quoted(schema.encryptionRule)}, which is not run here: its fields would be written in the clear`,
      );
    }
    const encoder = ownEncoder?.() ?? compiled(id, schema, compilers);
    const prefix = prefixOf(id);
    return typeof encoder === 'string' ? refusing(encoder) : (value) => encoder(value, prefix);
  }

  async function ask(subject: string): Promise<Answer<Target>> {
    const version = await versionFor(subject, registry, options, own);
    const isFound = typeof version !== 'string';
    const encode = isFound ? encodeWith(version) : refusing(version);
    return { value: { encode, fetchedAt: performance.now() }, isFound };
  }

  return (value, context) => {
    const subject = subjectOf(context);
    const known = targets.known(subject);
    try {
      if (known) return known.encode(value);
    } catch (error) {
      // The value may be of a version that was registered since.
      const isStale = followsLatest && performance.now() - (known as Target).fetchedAt > UNKNOWN_SCHEMA_MS;
      if (!isStale || failureKind(error) !== 'validation') throw error;
    }
    const copy = snapshot(value);
    return targets.fetch(subject, context.attempt, () => ask(subject)).then((target) => target.encode(copy));
  };
}
