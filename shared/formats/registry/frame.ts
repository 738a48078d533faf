/** Finds the schema's id and the body in a record written for a registry, and makes the prefix that holds an id. */
import { inflateSync } from 'node:zlib';
import { DecodeError } from '../../failure/errors.js';
import { inflate } from '../binary/inflate.js';
import { UUID, uuidBytes, uuidText } from '../exact-text.js';
import type { DecodeContext } from '../format.js';
import { plainlyNot } from '../sniff.js';
import { quoted, quotedByte } from '../wording.js';
import type { RegistryKind, SchemaRegistry } from './registry.js';

export interface Frame {
  /** Whose conventions the body follows. */
  kind: RegistryKind | 'apicurio';
  /** Apicurio's are `globalId:7`, `contentId:7`, or `id:7` where the record does not say which of the two. */
  id: string;
  /** The body is `bytes` from `start`, so that positions in messages count from the record's first byte. */
  bytes: Buffer;
  start: number;
  /** Where Confluent's id is in a header, Protobuf's message indexes follow it there and are not in the body. */
  headerIndexes?: Buffer;
  /** Where Apicurio's id is in a header, another one names the Protobuf message. */
  messageName?: string;
}

const CONFLUENT_ID = 0;
export const CONFLUENT_ID_BYTES = 5;
const CONFLUENT_GUID = 1;
const CONFLUENT_GUID_BYTES = 17;
const APICURIO_ID_BYTES = 8;
const GLUE = 3;
const GLUE_BYTES = 18;
const GLUE_PLAIN = 0;
const GLUE_ZLIB = 5;

const ID_HEADERS = { key: '__key_schema_id', value: '__value_schema_id' };
const APICURIO_ID_HEADERS = {
  key: ['apicurio.key.globalId', 'apicurio.key.contentId'],
  value: ['apicurio.value.globalId', 'apicurio.value.contentId'],
};
const APICURIO_NAME_HEADERS = {
  key: ['apicurio.key.artifactId', 'apicurio.key.contentHash'],
  value: ['apicurio.value.artifactId', 'apicurio.value.contentHash'],
};
const NUMERIC_ID = /^\d{1,10}$/;

export interface Prefix {
  kind: RegistryKind;
  bytes: Buffer;
}

export function prefixOf(id: string): Prefix {
  if (UUID.test(id))
    return { kind: 'glue', bytes: Buffer.concat([Buffer.of(GLUE, GLUE_PLAIN), uuidBytes(id)]) };
  const bytes = Buffer.alloc(CONFLUENT_ID_BYTES, CONFLUENT_ID);
  bytes.writeInt32BE(Number(id), 1);
  return { kind: 'confluent', bytes };
}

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

/** Version 2 of Apicurio writes an id of 8 bytes, whose first 4 read as Confluent's id 0. No registry gives that. */
export function longIdFrame({ id, bytes, start }: Frame): Frame | null {
  if (id !== '0' || start !== CONFLUENT_ID_BYTES || bytes.length <= APICURIO_ID_BYTES) return null;
  return { kind: 'apicurio', id: `id:${bytes.readBigUInt64BE(1)}`, bytes, start: 1 + APICURIO_ID_BYTES };
}

/** Lambda's registry integration has removed the prefix, and names the schema beside the bytes. */
export function lambdaFrame(bytes: Buffer, { schemaMetadata }: DecodeContext): Frame | null {
  if (schemaMetadata?.schemaId == null) return null;
  const id = `${schemaMetadata.schemaId}`;
  if (NUMERIC_ID.test(id)) return { kind: 'confluent', id, bytes, start: 0 };
  if (UUID.test(id)) return { kind: 'glue', id, bytes, start: 0 };
  throw new DecodeError(`Expected a number or a UUID as the schema id from Lambda, found ${quoted(id)}`);
}

function headerValue({ headers }: DecodeContext, name: string): Buffer | null | undefined {
  return headers.findLast((candidate) => candidate.name === name)?.value;
}

function confluentHeaderFrame(bytes: Buffer, context: DecodeContext): Frame | null {
  const name = ID_HEADERS[context.part];
  const header = headerValue(context, name);
  if (!header) return null;
  const isGuid = header[0] === CONFLUENT_GUID && header.length >= CONFLUENT_GUID_BYTES;
  const id = isGuid ? uuidText(header, 1) : confluentId(header);
  if (id === null) throw new DecodeError(`Expected a schema's GUID or id in the header ${name}`);
  const headerIndexes = header.subarray(isGuid ? CONFLUENT_GUID_BYTES : CONFLUENT_ID_BYTES);
  return { kind: 'confluent', id, bytes, start: 0, headerIndexes };
}

function apicurioHeaderFrame(bytes: Buffer, context: DecodeContext): Frame | null {
  const name = APICURIO_ID_HEADERS[context.part].find((candidate) => headerValue(context, candidate));
  if (name === undefined) {
    const other = APICURIO_NAME_HEADERS[context.part].find((candidate) => headerValue(context, candidate));
    if (other === undefined) return null;
    throw new DecodeError(
      `The header ${other} names the schema, and only a global id or a content id is read`,
    );
  }
  const header = headerValue(context, name) as Buffer;
  if (header.length !== APICURIO_ID_BYTES)
    throw new DecodeError(`Expected an id of 8 bytes in the header ${name}`);
  if (`${headerValue(context, `apicurio.${context.part}.encoding`)}` === 'JSON') {
    throw new DecodeError("The record is in Avro's JSON encoding: use json()");
  }
  const id = `${name.split('.').at(-1)}:${header.readBigUInt64BE()}`;
  const messageName = headerValue(context, 'apicurio.protobuf.type')?.toString();
  // A key and a value share that header, and the value's serializer sets it last.
  return { kind: 'apicurio', id, bytes, start: 0, ...(context.part === 'value' && { messageName }) };
}

function headerFrame(bytes: Buffer, context: DecodeContext): Frame | null {
  return confluentHeaderFrame(bytes, context) ?? apicurioHeaderFrame(bytes, context);
}

const EXPECTED = {
  confluent: 'a record framed for a Confluent schema registry',
  glue: 'a record framed for the Glue schema registry',
  any: 'a record framed for a schema registry',
};

function unframed(kind: keyof typeof EXPECTED, bytes: Buffer, context: DecodeContext): DecodeError {
  const found = bytes[0] === undefined ? 'nothing' : quotedByte(bytes[0]);
  const message = apicurioHeaderFrame(bytes, context)
    ? `Expected ${EXPECTED[kind]}, found Apicurio's headers: use confluentRegistry() with its /apis/ccompat address`
    : (plainlyNot(EXPECTED[kind], bytes, ...(kind === 'any' ? [] : [kind])) ??
      `Expected ${EXPECTED[kind]}, found ${found} and no schema id: was it written without the registry's serializer?`);
  return new DecodeError(message, { location: { byte: 0 } });
}

/** A header comes before a prefix, as in the registries' own clients: a bare body may well begin with a zero. */
export function readFrame(
  { kind, isApicurio }: SchemaRegistry,
  bytes: Buffer,
  context: DecodeContext,
): Frame {
  const frame =
    lambdaFrame(bytes, context) ??
    (kind === 'confluent' ? headerFrame(bytes, context) : null) ??
    prefixFrame(bytes);
  if (frame === null || (frame.kind === 'apicurio' && !isApicurio)) throw unframed(kind, bytes, context);
  if (frame.kind !== kind && frame.kind !== 'apicurio') {
    throw new DecodeError(
      `Expected ${EXPECTED[kind]}, found ${EXPECTED[frame.kind]}: use ${frame.kind}Registry()`,
    );
  }
  return (isApicurio && longIdFrame(frame)) || frame;
}

/** For a format that has its schema at hand, and so takes the framing of any registry. */
export function readAnyFrame(bytes: Buffer, context: DecodeContext): Frame {
  const frame = lambdaFrame(bytes, context) ?? headerFrame(bytes, context) ?? prefixFrame(bytes);
  if (frame === null) throw unframed('any', bytes, context);
  return frame;
}
