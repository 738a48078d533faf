import { SECOND } from '../../base/limits.js';
import { Cursor } from '../../formats/binary/cursor.js';
import { Writer } from '../../formats/binary/writer.js';
import { entryColumns, protobufSchema, wrapperColumns } from './protobuf-schema.js';
import type { Codec, Column, ColumnType, Entries, MapType, Row } from './table.js';

const WIRE = { varint: 0, fixed64: 1, sized: 2, fixed32: 5 } as const;
const ENTRY_TAGS = { key: (1 << 3) | WIRE.sized, value: (2 << 3) | WIRE.sized };
const NANOS_PER_MILLI = 1_000_000;
/** Confluent's message index for the first message of a file. */
const FIRST_MESSAGE = 0;

const TIMESTAMP: readonly Column[] = [
  { name: 'seconds', type: 'long', nullable: false },
  { name: 'nanos', type: 'int', nullable: false },
];

function writeField(out: Writer, number: number, type: ColumnType, value: unknown): void {
  if (typeof type === 'object' && 'mapOf' in type && !type.wrapped) {
    const entry = { columns: entryColumns(type) };
    for (const [key, item] of value as Entries<unknown>) writeField(out, number, entry, { key, value: item });
    return;
  }
  const isInteger = type === 'int' || type === 'long';
  out.uint32((number << 3) | (isInteger ? WIRE.varint : WIRE.sized));
  if (isInteger) {
    out.int64(value as number | bigint);
    return;
  }
  const start = out.openLength();
  if (type === 'string') out.raw(Buffer.from(value as string));
  else if (type === 'bytes') out.raw(value as Buffer);
  else if (type === 'timestamp') {
    const seconds = Math.floor((value as number) / SECOND);
    writeMessage(out, TIMESTAMP, { seconds, nanos: ((value as number) % SECOND) * NANOS_PER_MILLI });
  } else if ('columns' in type) writeMessage(out, type.columns, value as Row);
  else writeMessage(out, wrapperColumns(type), { value });
  out.closeLength(start);
}

function writeMessage(out: Writer, columns: readonly Column[], row: Row): void {
  for (const [index, { name, type }] of columns.entries()) {
    if (row[name] !== null) writeField(out, index + 1, type, row[name]);
  }
}

/** Proto3 leaves a field that holds its default off the wire. */
function defaultOf({ type, nullable }: Column): unknown {
  if (typeof type === 'object' && 'mapOf' in type) return [];
  if (nullable) return null;
  return type === 'string' ? '' : 0;
}

function take(cursor: Cursor, length: number): Buffer {
  return cursor.bytes.subarray(cursor.take(length), cursor.at);
}

function readField(cursor: Cursor, wire: number): bigint | Buffer {
  if (wire === WIRE.varint) return BigInt(cursor.int64());
  if (wire === WIRE.sized) return take(cursor, cursor.uint32());
  if (wire === WIRE.fixed64) return take(cursor, 8);
  if (wire === WIRE.fixed32) return take(cursor, 4);
  throw new RangeError('a field has no known wire type');
}

/**
 * A wrapper holds entries under field 1, and each starts with the tag of its key or value. An entry of a plain map
 * has a header's name there, so the two can be told apart with no schema.
 */
function isWrapper(bytes: Buffer): boolean {
  for (const cursor = new Cursor(bytes); cursor.at < cursor.end; ) {
    if (cursor.uint32() !== ENTRY_TAGS.key) return false;
    const [first] = take(cursor, cursor.uint32());
    if (first !== undefined && first !== ENTRY_TAGS.key && first !== ENTRY_TAGS.value) return false;
  }
  return true;
}

function entriesIn(type: MapType, bytes: Buffer): Entries<unknown> {
  if (type.wrapped && isWrapper(bytes))
    return decodeMessage(wrapperColumns(type), bytes).value as Entries<unknown>;
  const { key, value } = decodeMessage(entryColumns(type), bytes);
  return [[key as string, value]];
}

function fieldValue(type: ColumnType, field: bigint | Buffer, earlier: unknown): unknown {
  if (typeof field === 'bigint') {
    if (type === 'long') return field;
    // A schema may declare a timestamp as int64 milliseconds.
    if (type === 'int' || type === 'timestamp') return Number(field);
  } else if (type === 'string') return new Cursor(field).text(field.length);
  else if (type === 'bytes') return field;
  else if (type === 'timestamp') {
    const { seconds, nanos } = decodeMessage(TIMESTAMP, field);
    return Number(seconds) * SECOND + Math.floor((nanos as number) / NANOS_PER_MILLI);
  } else if (typeof type === 'object') {
    if ('columns' in type) return decodeMessage(type.columns, field);
    for (const entry of entriesIn(type, field)) (earlier as Entries<unknown>).push(entry);
    return earlier;
  }
  throw new RangeError('a field has the wrong wire type');
}

function decodeMessage(columns: readonly Column[], bytes: Buffer): Row {
  const row: Row = Object.fromEntries(columns.map((column) => [column.name, defaultOf(column)]));
  const cursor = new Cursor(bytes);
  while (cursor.at < cursor.end) {
    const tag = cursor.uint32();
    if (tag < 8) throw new RangeError('a field has the number 0');
    const field = readField(cursor, tag & 7);
    const column = columns[(tag >>> 3) - 1];
    if (column) row[column.name] = fieldValue(column.type, field, row[column.name]);
  }
  return row;
}

export const protobufCodec: Codec = {
  schemaType: 'PROTOBUF',
  schema: (_topic, part) => protobufSchema(part),
  encode(columns: readonly Column[], row: Row): Buffer {
    const out = new Writer();
    out.uint32(FIRST_MESSAGE);
    writeMessage(out, columns, row);
    return out.finish();
  },
  decode(columns: readonly Column[], body: Buffer): Row {
    if (body[0] !== FIRST_MESSAGE) throw new RangeError('it is not the first message of its file');
    return decodeMessage(columns, body.subarray(1));
  },
};
