import { COLUMNS_OF, type Codec, type Column, type ColumnType, type Entries, type Row } from './table.js';
import { Cursor, utf8Text, varint } from './varint.js';

const NAMESPACE = 'org.apache.flink.avro.generated.record';

/** A topic's name may hold dots and dashes, and start with a digit; an Avro name may not. */
const avroName = (name: string): string => name.replace(/\W/g, '_').replace(/^\d/, '_$&');

function typeSchema(type: ColumnType, name: string): string | object {
  if (type === 'timestamp') return { type: 'long', logicalType: 'timestamp-millis' };
  if (typeof type === 'string') return type;
  if ('mapOf' in type) return { type: 'map', values: ['null', type.mapOf] };
  const fields = type.columns.map((column) => {
    const schema = typeSchema(column.type, `${name}_${column.name}`);
    return {
      name: column.name,
      ...(column.nullable ? { type: ['null', schema], default: null } : { type: schema }),
    };
  });
  return { type: 'record', name, fields };
}

const long = (value: bigint | number): Buffer => varint((BigInt(value) << 1n) ^ (BigInt(value) >> 63n));

function write(out: Buffer[], type: ColumnType, nullable: boolean, value: unknown): void {
  if (nullable) out.push(long(value === null ? 0 : 1));
  if (value === null) return;
  if (type === 'string' || type === 'bytes') {
    const bytes = typeof value === 'string' ? Buffer.from(value) : (value as Buffer);
    out.push(long(bytes.length), bytes);
  } else if (typeof type === 'string') {
    out.push(long(value as bigint | number));
  } else if ('mapOf' in type) {
    const entries = value as Entries<unknown>;
    if (entries.length > 0) out.push(long(entries.length));
    for (const [name, item] of entries) {
      write(out, 'string', false, name);
      write(out, type.mapOf, true, item);
    }
    out.push(long(0));
  } else {
    for (const column of type.columns) write(out, column.type, column.nullable, (value as Row)[column.name]);
  }
}

function readLong(cursor: Cursor): bigint {
  const zigzag = cursor.varint();
  return (zigzag >> 1n) ^ -(zigzag & 1n);
}

function readEntries(cursor: Cursor, type: ColumnType): Entries<unknown> {
  const entries: Entries<unknown> = [];
  for (let count = readLong(cursor); count !== 0n; count = readLong(cursor)) {
    // A negative count is followed by the block's size in bytes.
    if (count < 0n) readLong(cursor);
    for (let left = count < 0n ? -count : count; left > 0n; left--) {
      entries.push([read(cursor, 'string', false) as string, read(cursor, type, true)]);
    }
  }
  return entries;
}

function read(cursor: Cursor, type: ColumnType, nullable: boolean): unknown {
  const branch = nullable ? readLong(cursor) : 1n;
  if (branch === 0n) return null;
  if (branch !== 1n) throw new RangeError('a union has no such branch');
  if (type === 'bytes') return cursor.take(readLong(cursor));
  if (type === 'string') return utf8Text(cursor.take(readLong(cursor)));
  if (type === 'long') return readLong(cursor);
  if (typeof type === 'string') return Number(readLong(cursor));
  if ('mapOf' in type) return readEntries(cursor, type.mapOf);
  return Object.fromEntries(
    type.columns.map((column) => [column.name, read(cursor, column.type, column.nullable)]),
  );
}

export const avroCodec: Codec = {
  schemaType: 'AVRO',
  schema: (topic, part) =>
    JSON.stringify({
      ...(typeSchema({ columns: COLUMNS_OF[part] }, avroName(`${topic}_${part}`)) as object),
      namespace: NAMESPACE,
    }),
  encode(columns: readonly Column[], row: Row): Buffer {
    const out: Buffer[] = [];
    write(out, { columns }, false, row);
    return Buffer.concat(out);
  },
  decode(columns: readonly Column[], body: Buffer): Row {
    const cursor = new Cursor(body);
    const row = read(cursor, { columns }, false) as Row;
    if (!cursor.atEnd) throw new RangeError('bytes are left over');
    return row;
  },
};
