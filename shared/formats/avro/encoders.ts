/** Writes one Avro value: bare, in single-object encoding, or framed for a registry. */
import { asBytes } from '../binary/values.js';
import { type Write, written } from '../binary/writer.js';
import type { BodyEncoder, OwnWriter } from '../registry/encoder.js';
import type { OwnSchema } from '../registry/registry.js';
import { type AvroType, isBareBytes, schemaText, typeNameOf } from './schema.js';
import { singleObjectPrefix } from './single-object.js';
import { avroWriter } from './writers.js';

export function bareEncoder(
  type: AvroType,
  logicalTypes: boolean,
  asSingleObject: boolean,
): (value: unknown) => Buffer {
  const write = avroWriter(type, logicalTypes);
  const prefix = asSingleObject ? singleObjectPrefix(type) : undefined;
  return (value) => written(write, value, prefix);
}

const writeBareBytes: Write = (writer, value) => writer.raw(asBytes(value));

export function bodyEncoder(type: AvroType, logicalTypes: boolean): BodyEncoder {
  const write = avroWriter(type, logicalTypes);
  return (value, { kind, bytes }) => written(isBareBytes(type, kind) ? writeBareBytes : write, value, bytes);
}

/** A schema refers to those of `earlier` whose names it holds, in full or without the namespace. */
function ownSchema(schema: unknown, earlier: OwnSchema['references']): OwnSchema {
  const text = schemaText(schema);
  const references = earlier.filter(({ name }) =>
    [name, name.split('.').at(-1)].some((spelling) => text.includes(`"${spelling}"`)),
  );
  return { format: 'AVRO', text, references };
}

export function ownWriter(
  type: AvroType,
  logicalTypes: boolean,
  schema: unknown,
  references: readonly unknown[] = [],
): OwnWriter {
  return {
    encoder: () => bodyEncoder(type, logicalTypes),
    schema() {
      const earlier: OwnSchema['references'] = [];
      for (const reference of references) {
        earlier.push({ name: typeNameOf(reference), schema: ownSchema(reference, earlier) });
      }
      return ownSchema(schema, earlier);
    },
  };
}
