/** Reads one Avro value: bare, in single-object encoding, or framed for a registry. */
import { Cursor } from '../binary/cursor.js';
import { Fault } from '../binary/fault.js';
import type { DecodeContext } from '../format.js';
import type { BodyDecoder } from '../registry/decoder.js';
import { CONFLUENT_ID_BYTES, longIdFrame, readAnyFrame } from '../registry/frame.js';
import { onlyReading } from '../registry/readings.js';
import type { RegisteredSchema } from '../registry/registry.js';
import { plainlyNot, sniff } from '../sniff.js';
import type { Reader } from './readers.js';
import { avroReader, type Reading } from './resolve.js';
import { type AvroType, isBareBytes, parseRegistered } from './schema.js';
import { SINGLE_OBJECT_BYTES, schemaFingerprint, writtenFingerprint } from './single-object.js';

function readWhole(read: Reader, bytes: Buffer, start: number, explain?: typeof explainBare): unknown {
  const cursor = new Cursor(bytes, start);
  try {
    const value = read(cursor);
    if (cursor.at < cursor.end)
      cursor.fail('Bytes are left over, so the value was written with another schema: it ends');
    return value;
  } catch (caught) {
    throw Fault.toError(caught, explain?.(read, bytes));
  }
}

function bodyDecoder(writer: AvroType, reading: Reading): BodyDecoder {
  const read = avroReader(writer, reading);
  return ({ kind, bytes, start }) =>
    isBareBytes(writer, kind) ? Buffer.from(bytes.subarray(start)) : readWhole(read, bytes, start);
}

export function compileAvro(registered: RegisteredSchema, reading: Reading): BodyDecoder {
  return bodyDecoder(parseRegistered(registered), reading);
}

/** Passes over the id, and takes `schema` for the writer's. */
export function framedDecoder(
  schema: AvroType,
  reading: Reading,
): (bytes: Buffer, context: DecodeContext) => unknown {
  const decode = bodyDecoder(schema, reading);
  return (bytes, context) => {
    const frame = readAnyFrame(bytes, context);
    const longId = longIdFrame(frame);
    if (longId === null) return decode(frame);
    return onlyReading(
      [() => decode(longId), () => decode(frame)],
      "The record reads both behind the id 0 and behind Apicurio's id of 8 bytes: use avro({ registry })",
    );
  };
}

function fits(read: Reader, bytes: Buffer, start: number): boolean {
  const cursor = new Cursor(bytes, start);
  try {
    read(cursor);
    return cursor.at === cursor.end;
  } catch {
    return false;
  }
}

function explainBare(read: Reader, bytes: Buffer): string | null {
  const fingerprint = writtenFingerprint(bytes);
  if (fingerprint !== null) {
    return `This looks like single-object encoding with another schema, "${fingerprint}": add that schema to the option writers`;
  }
  // Nulls and empty strings are zeros too, so a registry's prefix needs a small id or a body that fits.
  const hasSmallId = bytes[2] === 0 && bytes[3] === 0 && bytes[4] !== 0;
  if (sniff(bytes) === 'confluent' && !hasSmallId && !fits(read, bytes, CONFLUENT_ID_BYTES)) return null;
  return plainlyNot('bare Avro', bytes, 'utf-16');
}

export function bareDecoder(
  schema: AvroType,
  writers: AvroType[],
  reading: Reading,
): (bytes: Buffer) => unknown {
  const readBare = avroReader(schema, reading);
  let byFingerprint: Map<string, Reader> | undefined;
  return (bytes) => {
    const fingerprint = writtenFingerprint(bytes);
    if (fingerprint !== null) {
      byFingerprint ??= new Map(
        [...writers, schema].map((writer) => [schemaFingerprint(writer), avroReader(writer, reading)]),
      );
      const read = byFingerprint.get(fingerprint);
      if (read) return readWhole(read, bytes, SINGLE_OBJECT_BYTES);
    }
    // The marker is also how the number -98 is written, so an unknown fingerprint may be the start of a bare value.
    return readWhole(readBare, bytes, 0, explainBare);
  };
}
