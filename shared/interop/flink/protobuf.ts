import { SECOND } from '../../limits.js';
import { entryColumns, protobufSchema, wrapperColumns } from './protobuf-schema.js';
import type { Codec, Column, ColumnType, Entries, MapType, Row } from './table.js';
import { Cursor, utf8Text, varint } from './varint.js';

const WIRE = { varint: 0, fixed64: 1, sized: 2, fixed32: 5 } as const;
const ENTRY_TAGS = { key: (1 << 3) | WIRE.sized, value: (2 << 3) | WIRE.sized };
const NANOS_PER_MILLI = 1_000_000;
/** Confluent's message index for the first message of a file. */
const FIRST_MESSAGE = 0;

const TIMESTAMP: readonly Column[] = [
  { name: 'seconds', type: 'long', nullable: false },
  { name: 'nanos', type: 'int', nullable: false },
];

function encodeMessage(columns: readonly Column[], row: Row): Buffer {
  const out: Buffer[] = [];
  for (const [index, { name, type }] of columns.entries()) {
    const value = row[name];
    const tag = (wire: number): Buffer => varint(((index + 1) << 3) | wire);
    const sized = (bytes: Buffer): number => out.push(tag(WIRE.sized), varint(bytes.length), bytes);
    if (value === null) continue;
    if (type === 'int' || type === 'long') out.push(tag(WIRE.varint), varint(value as number | bigint));
    else if (type === 'string') sized(Buffer.from(value as string));
    else if (type === 'bytes') sized(value as Buffer);
    else if (type === 'timestamp') {
      const seconds = Math.floor((value as number) / SECOND);
      sized(
        encodeMessage(TIMESTAMP, {
          seconds,
          nanos: ((value as number) - seconds * SECOND) * NANOS_PER_MILLI,
        }),
      );
    } else if ('columns' in type) sized(encodeMessage(type.columns, value as Row));
    else if (type.wrapped) sized(encodeMessage(wrapperColumns(type), { value }));
    else {
      for (const [key, item] of value as Entries<unknown>) {
        sized(encodeMessage(entryColumns(type), { key, value: item }));
      }
    }
  }
  return Buffer.concat(out);
}

/** Proto3 leaves a field that holds its default off the wire. */
function defaultOf({ type, nullable }: Column): unknown {
  if (typeof type === 'object' && 'mapOf' in type) return [];
  if (nullable) return null;
  return type === 'string' ? '' : 0;
}

function readField(cursor: Cursor, wire: number): bigint | Buffer {
  if (wire === WIRE.varint) return BigInt.asIntN(64, cursor.varint());
  if (wire === WIRE.sized) return cursor.take(cursor.varint());
  if (wire === WIRE.fixed64) return cursor.take(8);
  if (wire === WIRE.fixed32) return cursor.take(4);
  throw new RangeError('a field has no known wire type');
}

/**
 * A wrapper holds entries under field 1, and each starts with the tag of its key or value. An entry of a plain map
 * has a header's name there, so the two can be told apart with no schema.
 */
function isWrapper(bytes: Buffer): boolean {
  for (const cursor = new Cursor(bytes); !cursor.atEnd; ) {
    if (cursor.varint() !== BigInt(ENTRY_TAGS.key)) return false;
    const [first] = cursor.take(cursor.varint());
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
  } else if (type === 'string') return utf8Text(field);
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
  while (!cursor.atEnd) {
    const tag = cursor.varint();
    if (tag < 8n) throw new RangeError('a field has the number 0');
    const field = readField(cursor, Number(tag & 7n));
    const column = columns[Number(tag >> 3n) - 1];
    if (column) row[column.name] = fieldValue(column.type, field, row[column.name]);
  }
  return row;
}

export const protobufCodec: Codec = {
  schemaType: 'PROTOBUF',
  schema: (_topic, part) => protobufSchema(part),
  encode: (columns, row) => Buffer.concat([Buffer.of(FIRST_MESSAGE), encodeMessage(columns, row)]),
  decode(columns: readonly Column[], body: Buffer): Row {
    if (body[0] !== FIRST_MESSAGE) throw new RangeError('it is not the first message of its file');
    return decodeMessage(columns, body.subarray(1));
  },
};
