import { Cursor } from '../../formats/binary/cursor.js';
import { Writer } from '../../formats/binary/writer.js';
import { COLUMNS_OF, type Codec, type Column, type ColumnType, type Entries, type Row } from './table.js';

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

function write(out: Writer, type: ColumnType, nullable: boolean, value: unknown): void {
  if (nullable) out.sint32(value === null ? 0 : 1);
  if (value === null) return;
  // Not `out.text`, which refuses broken Unicode: an error's message may hold that, and must still be written.
  if (type === 'string') out.buffer(Buffer.from(value as string), 'sint32');
  else if (type === 'bytes') out.buffer(value as Buffer, 'sint32');
  else if (typeof type === 'string') out.sint64(value as bigint | number);
  else if ('mapOf' in type) {
    const entries = value as Entries<unknown>;
    if (entries.length > 0) out.sint32(entries.length);
    for (const [name, item] of entries) {
      write(out, 'string', false, name);
      write(out, type.mapOf, true, item);
    }
    out.sint32(0);
  } else {
    for (const column of type.columns) write(out, column.type, column.nullable, (value as Row)[column.name]);
  }
}

function readEntries(cursor: Cursor, type: ColumnType): Entries<unknown> {
  const entries: Entries<unknown> = [];
  for (let count = cursor.sint32(); count !== 0; count = cursor.sint32()) {
    // A negative count is followed by the block's size in bytes.
    if (count < 0) cursor.sint64();
    for (let left = Math.abs(count); left > 0; left--) {
      entries.push([cursor.text(cursor.sint32()), read(cursor, type, true)]);
    }
  }
  return entries;
}

function read(cursor: Cursor, type: ColumnType, nullable: boolean): unknown {
  const branch = nullable ? cursor.sint32() : 1;
  if (branch === 0) return null;
  if (branch !== 1) throw new RangeError('a union has no such branch');
  if (type === 'bytes') return cursor.bytes.subarray(cursor.take(cursor.sint32()), cursor.at);
  if (type === 'string') return cursor.text(cursor.sint32());
  if (type === 'long') return BigInt(cursor.sint64());
  if (typeof type === 'string') return Number(cursor.sint64());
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
    const out = new Writer();
    write(out, { columns }, false, row);
    return out.finish();
  },
  decode(columns: readonly Column[], body: Buffer): Row {
    const cursor = new Cursor(body);
    const row = read(cursor, { columns }, false) as Row;
    if (cursor.at < cursor.end) throw new RangeError('bytes are left over');
    return row;
  },
};
