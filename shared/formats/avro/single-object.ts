/** Single-object encoding: two marker bytes, the fingerprint of the writer's schema, the value. */
import { type AvroType, fromPlainNames } from './schema.js';

export const SINGLE_OBJECT_BYTES = 10;

/** The specification's seed and polynomial for CRC-64-AVRO. */
const EMPTY = 0xc15d213aa4d7a795n;

/** Of the schema's parsing canonical form, in hex, in the order of the bytes in a record. */
export function schemaFingerprint(type: AvroType): string {
  let crc = EMPTY;
  for (const byte of Buffer.from(fromPlainNames(JSON.stringify(type.schema())))) {
    crc ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? EMPTY : 0n);
  }
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(crc);
  return bytes.toString('hex');
}

export function singleObjectPrefix(type: AvroType): Buffer {
  return Buffer.from(`c301${schemaFingerprint(type)}`, 'hex');
}

/** The fingerprint that these bytes name, if they begin as a single object does. */
export function writtenFingerprint(bytes: Buffer): string | null {
  const marked = bytes[0] === 0xc3 && bytes[1] === 0x01 && bytes.length >= SINGLE_OBJECT_BYTES;
  return marked ? bytes.toString('hex', 2, SINGLE_OBJECT_BYTES) : null;
}
