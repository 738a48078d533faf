/** The columns of Confluent Cloud for Apache Flink's error table. Its schemas and its codecs are made from them. */

export type Scalar = 'int' | 'long' | 'timestamp' | 'string' | 'bytes';
/** `wrapped`: in Protobuf the entries stand in a message of their own, since a repeated field cannot be null. */
export type MapType = { mapOf: 'string' | 'bytes'; wrapped?: boolean };
export type ColumnType = Scalar | MapType | { columns: readonly Column[] };

export interface Column {
  name: string;
  type: ColumnType;
  nullable: boolean;
}

/** A map, in order. Its values may be null. */
export type Entries<T> = [string, T | null][];

/** A row as the codecs see it: an int or a timestamp is a number, a long a bigint, a map its entries. */
export type Row = Record<string, unknown>;

export type SourceRecord = {
  topic: string | null;
  partition: number | null;
  offset: bigint | null;
  timestamp: number | null;
  timestamp_type: string | null;
  headers: Entries<Buffer> | null;
  key: Buffer | null;
  value: Buffer | null;
};

export type ErrorKey = { error_timestamp: number };

export type ErrorRow = {
  error_code: number;
  error_reason: string;
  error_message: string;
  error_details: Entries<string>;
  processor: string;
  statement_name: string | null;
  affected_type: string;
  affected_catalog: string | null;
  affected_database: string | null;
  affected_name: string | null;
  source_record: SourceRecord | null;
};

const required = (name: string, type: ColumnType): Column => ({ name, type, nullable: false });
const nullable = (name: string, type: ColumnType): Column => ({ name, type, nullable: true });

export type Part = 'key' | 'value';

export type Columns = Record<Part, readonly Column[]>;

const columns = (headers: MapType): Columns => ({
  key: [required('error_timestamp', 'timestamp')],
  value: [
    required('error_code', 'int'),
    required('error_reason', 'string'),
    required('error_message', 'string'),
    required('error_details', { mapOf: 'string' }),
    required('processor', 'string'),
    nullable('statement_name', 'string'),
    required('affected_type', 'string'),
    nullable('affected_catalog', 'string'),
    nullable('affected_database', 'string'),
    nullable('affected_name', 'string'),
    nullable('source_record', {
      columns: [
        nullable('topic', 'string'),
        nullable('partition', 'int'),
        nullable('offset', 'long'),
        nullable('timestamp', 'timestamp'),
        nullable('timestamp_type', 'string'),
        nullable('headers', headers),
        nullable('key', 'bytes'),
        nullable('value', 'bytes'),
      ],
    }),
  ],
});

export const COLUMNS_OF = columns({ mapOf: 'bytes', wrapped: true });
/** Release 0.1 registered `headers` as a plain Protobuf map. A subject that holds that schema is written so. */
export const PLAIN_MAP_COLUMNS_OF = columns({ mapOf: 'bytes' });

/**
 * One of the table's three formats. They are written by hand, for this one schema, because they are in every
 * user's bundle, where an Avro or Protobuf library must not be.
 */
export interface Codec {
  schemaType: 'AVRO' | 'JSON' | 'PROTOBUF';
  /** The text to register under `<topic>-<part>`. */
  schema(topic: string, part: Part): string;
  /** What follows the schema id on the wire. */
  encode(columns: readonly Column[], row: Row): Buffer;
  /** Throws unless the bytes are exactly one such row. */
  decode(columns: readonly Column[], body: Buffer): Row;
}
