import { SECOND } from '../../limits.js';
import { COLUMNS_OF, type Codec, type Column, type ColumnType, type Entries, type Row } from './table.js';
import { Cursor, utf8Text, varint } from './varint.js';

const PACKAGE = 'org.apache.flink.proto.generated.record';
const SCALARS = {
  int: 'int32',
  long: 'int64',
  timestamp: 'google.protobuf.Timestamp',
  string: 'string',
  bytes: 'bytes',
};

const WIRE = { varint: 0, fixed64: 1, sized: 2, fixed32: 5 } as const;
const NANOS_PER_MILLI = 1_000_000;
/** Confluent's message index for the first message of a file. */
const FIRST_MESSAGE = 0;

const TIMESTAMP: readonly Column[] = [
  { name: 'seconds', type: 'long', nullable: false },
  { name: 'nanos', type: 'int', nullable: false },
];

const entryColumns = (type: ColumnType): Column[] => [
  { name: 'key', type: 'string', nullable: false },
  { name: 'value', type, nullable: true },
];

function messageLines(name: string, columns: readonly Column[]): string[] {
  const lines = columns.flatMap(({ name, type, nullable }, index) => {
    const field = `${name} = ${index + 1};`;
    if (typeof type === 'string') return [`${nullable ? 'optional ' : ''}${SCALARS[type]} ${field}`];
    if ('mapOf' in type) return [`map<string, ${type.mapOf}> ${field}`];
    return [`SourceRecord ${field}`, ...messageLines('SourceRecord', type.columns)];
  });
  return [`message ${name} {`, ...lines.map((line) => `  ${line}`), '}'];
}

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
    } else if ('mapOf' in type) {
      for (const [key, item] of value as Entries<unknown>) {
        sized(encodeMessage(entryColumns(type.mapOf), { key, value: item }));
      }
    } else sized(encodeMessage(type.columns, value as Row));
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
    const entry = decodeMessage(entryColumns(type.mapOf), field);
    (earlier as Entries<unknown>).push([entry.key as string, entry.value]);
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
  schema: (_topic, part) =>
    [
      'syntax = "proto3";',
      `package ${PACKAGE};`,
      'import "google/protobuf/timestamp.proto";',
      ...messageLines('Record', COLUMNS_OF[part]),
      '',
    ].join('\n'),
  encode: (columns, row) => Buffer.concat([Buffer.of(FIRST_MESSAGE), encodeMessage(columns, row)]),
  decode(columns: readonly Column[], body: Buffer): Row {
    if (body[0] !== FIRST_MESSAGE) throw new RangeError('it is not the first message of its file');
    return decodeMessage(columns, body.subarray(1));
  },
};
