/** Decodes by the schema that each record names, fetching and compiling each schema once. */
import { LRUCache } from 'lru-cache';
import { isDlqError, messageOf } from '../../dlq-error.js';
import { DecodeError, failureKind, RetryableError } from '../../failure/errors.js';
import type { DecodeContext } from '../format.js';
import { REGISTRY_DOWN_MS, SCHEMAS_CACHED, UNKNOWN_SCHEMA_MS } from '../limits.js';
import { complaintOf, quoted } from '../wording.js';
import { type Frame, readFrame } from './frame.js';
import type { RegisteredSchema, SchemaFormat, SchemaRegistry } from './registry.js';

export type BodyDecoder = (frame: Frame) => unknown;

export type Compilers = Partial<Record<SchemaFormat, (schema: RegisteredSchema) => BodyDecoder>>;

const READERS = new Map([
  ['AVRO', 'an Avro schema: use avro({ registry })'],
  ['PROTOBUF', 'a Protobuf schema: use protobuf({ registry })'],
  ['JSON', 'a JSON Schema: use jsonSchema({ registry })'],
]);

function refusing(message: string): BodyDecoder {
  return () => {
    throw new DecodeError(message);
  };
}

function compiled(id: string, schema: RegisteredSchema, compilers: Compilers): BodyDecoder {
  const reader = READERS.get(schema.format);
  const compile = reader && compilers[schema.format as SchemaFormat];
  if (!compile)
    return refusing(`Schema "${id}" is ${reader ?? `of the unknown type ${quoted(schema.format)}`}`);
  try {
    return compile(schema);
  } catch (error) {
    if (isDlqError(error, 'MISSING_PACKAGE')) throw error;
    return refusing(`The registry's schema "${id}" cannot be used: ${complaintOf(error)}`);
  }
}

/** Whatever keeps a schema from us says nothing about the record. */
function asPassingFault(error: unknown): unknown {
  if (failureKind(error) !== undefined) return error;
  return new RetryableError(`The schema registry did not answer: ${messageOf(error)}`, { cause: error });
}

export function registryDecoder(
  registry: SchemaRegistry,
  compilers: Compilers,
): (bytes: Buffer, context: DecodeContext) => unknown {
  const decoders = new LRUCache<string, BodyDecoder>({ max: SCHEMAS_CACHED });
  // Apart from the decoders, so that a flood of garbage ids evicts none of them.
  const unknownIds = new LRUCache<string, BodyDecoder>({ max: SCHEMAS_CACHED, ttl: UNKNOWN_SCHEMA_MS });
  const outages = new LRUCache<string, { error: unknown }>({ max: SCHEMAS_CACHED, ttl: REGISTRY_DOWN_MS });
  const fetches = new Map<string, Promise<BodyDecoder>>();

  async function fetchDecoder(id: string): Promise<BodyDecoder> {
    let schema: RegisteredSchema | null;
    try {
      schema = await registry.fetchSchema(id);
    } catch (cause) {
      const error = asPassingFault(cause);
      outages.set(id, { error });
      throw error;
    }
    const decoder = schema ? compiled(id, schema, compilers) : refusing(`The registry has no schema "${id}"`);
    (schema ? decoders : unknownIds).set(id, decoder);
    return decoder;
  }

  function awaitDecoder(id: string, attempt: number): Promise<BodyDecoder> {
    let fetching = fetches.get(id);
    if (fetching === undefined) {
      // A retry always asks again: it has few tries, and must not spend one on an old answer.
      const outage = attempt === 1 ? outages.get(id) : undefined;
      if (outage) throw outage.error;
      fetching = fetchDecoder(id).finally(() => fetches.delete(id));
      fetches.set(id, fetching);
    }
    return fetching;
  }

  return (bytes, context) => {
    const frame = readFrame(registry.kind, bytes, context);
    const decoder = decoders.get(frame.id) ?? unknownIds.get(frame.id);
    if (decoder) return decoder(frame);
    return awaitDecoder(frame.id, context.attempt ?? 1).then((fetched) => fetched(frame));
  };
}
