/** Finds the schema's id and the body in a record written for a registry. */
import { inflateSync } from 'node:zlib';
import { DecodeError } from '../../failure/errors.js';
import { inflate } from '../binary/inflate.js';
import { UUID, uuidText } from '../exact-text.js';
import type { DecodeContext } from '../format.js';
import { plainlyNot } from '../sniff.js';
import { quoted, quotedByte } from '../wording.js';
import type { RegistryKind } from './registry.js';

export interface Frame {
  kind: RegistryKind;
  id: string;
  /** The body is `bytes` from `start`, so that positions in messages count from the record's first byte. */
  bytes: Buffer;
  start: number;
  /** Where the id is in a header, Protobuf's message indexes follow it there and are not in the body. */
  headerIndexes?: Buffer;
}

const CONFLUENT_ID = 0;
export const CONFLUENT_ID_BYTES = 5;
const CONFLUENT_GUID = 1;
const CONFLUENT_GUID_BYTES = 17;
const GLUE = 3;
const GLUE_BYTES = 18;
const GLUE_PLAIN = 0;
const GLUE_ZLIB = 5;

const ID_HEADERS = { key: '__key_schema_id', value: '__value_schema_id' };
const NUMERIC_ID = /^\d{1,10}$/;

/** Null for a negative id, which no registry gives. */
function confluentId(bytes: Buffer): string | null {
  if (bytes[0] !== CONFLUENT_ID || bytes.length < CONFLUENT_ID_BYTES) return null;
  const id = bytes.readInt32BE(1);
  return id < 0 ? null : `${id}`;
}

export function prefixFrame(bytes: Buffer): Frame | null {
  const id = confluentId(bytes);
  if (id !== null) return { kind: 'confluent', id, bytes, start: CONFLUENT_ID_BYTES };
  if (bytes[0] !== GLUE || bytes.length < GLUE_BYTES) return null;
  if (bytes[1] === GLUE_PLAIN) return { kind: 'glue', id: uuidText(bytes, 2), bytes, start: GLUE_BYTES };
  if (bytes[1] !== GLUE_ZLIB) return null;
  const body = inflate('zlib', inflateSync, bytes.subarray(GLUE_BYTES));
  return { kind: 'glue', id: uuidText(bytes, 2), bytes: body, start: 0 };
}

/** Lambda's registry integration has removed the prefix, and names the schema beside the bytes. */
export function lambdaFrame(bytes: Buffer, { schemaMetadata }: DecodeContext): Frame | null {
  if (schemaMetadata?.schemaId == null) return null;
  const id = `${schemaMetadata.schemaId}`;
  if (NUMERIC_ID.test(id)) return { kind: 'confluent', id, bytes, start: 0 };
  if (UUID.test(id)) return { kind: 'glue', id, bytes, start: 0 };
  throw new DecodeError(`Expected a number or a UUID as the schema id from Lambda, found ${quoted(id)}`);
}

function headerFrame(bytes: Buffer, { part, headers }: DecodeContext): Frame | null {
  const name = ID_HEADERS[part];
  const header = headers.findLast((candidate) => candidate.name === name)?.value;
  if (!header) return null;
  const isGuid = header[0] === CONFLUENT_GUID && header.length >= CONFLUENT_GUID_BYTES;
  const id = isGuid ? uuidText(header, 1) : confluentId(header);
  if (id === null) throw new DecodeError(`Expected a schema's GUID or id in the header ${name}`);
  const headerIndexes = header.subarray(isGuid ? CONFLUENT_GUID_BYTES : CONFLUENT_ID_BYTES);
  return { kind: 'confluent', id, bytes, start: 0, headerIndexes };
}

const EXPECTED: Record<RegistryKind, string> = {
  confluent: 'a record framed for a Confluent schema registry',
  glue: 'a record framed for the Glue schema registry',
};

function unframed(kind: RegistryKind, bytes: Buffer): DecodeError {
  const found = bytes[0] === undefined ? 'nothing' : quotedByte(bytes[0]);
  const message =
    plainlyNot(EXPECTED[kind], bytes, kind) ??
    `Expected ${EXPECTED[kind]}, found ${found} and no schema id: was it written without the registry's serializer?`;
  return new DecodeError(message, { location: { byte: 0 } });
}

/** A header comes before a prefix, as in Confluent's own clients: a bare body may well begin with a zero. */
export function readFrame(kind: RegistryKind, bytes: Buffer, context: DecodeContext): Frame {
  const frame =
    lambdaFrame(bytes, context) ??
    (kind === 'confluent' ? headerFrame(bytes, context) : null) ??
    prefixFrame(bytes);
  if (frame === null) throw unframed(kind, bytes);
  if (frame.kind !== kind) {
    throw new DecodeError(
      `Expected ${EXPECTED[kind]}, found ${EXPECTED[frame.kind]}: use ${frame.kind}Registry()`,
    );
  }
  return frame;
}
