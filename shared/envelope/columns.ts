/** The archive as a table. The Athena table and `dlq sql` are both built from this, so one query serves both. */

export type ColumnType =
  'string' | 'int' | 'bigint' | { array: ColumnType } | { map: ColumnType } | { struct: Fields };

type Fields = Readonly<Record<string, ColumnType>>;

export interface Column {
  name: string;
  type: ColumnType;
  comment: string;
}

/** The same name for the table in Athena's database and for the view in `dlq sql`. */
export const TABLE_NAME = 'dead_letters';

const SCHEMA_METADATA: ColumnType = { struct: { dataFormat: 'string', schemaId: 'string' } };

/** Read from each JSON line. `error_type` is missing here because Athena takes it from the path. */
export const DATA_COLUMNS: readonly Column[] = [
  { name: 'version', type: 'int', comment: 'The version of the envelope' },
  { name: 'id', type: 'string', comment: 'The same for duplicates: count distinct ids' },
  { name: 'pipeline', type: 'string', comment: 'The pipeline that wrote it' },
  { name: 'failed_at', type: 'string', comment: 'ISO 8601 in UTC, so it compares as text' },
  { name: 'tier', type: 'string', comment: 'Who should look at it' },
  { name: 'error_name', type: 'string', comment: 'The class of the error' },
  { name: 'error_message', type: 'string', comment: 'The message of the last attempt' },
  { name: 'stack_trace', type: 'string', comment: 'Null where the fault is in the data' },
  {
    name: 'error_location',
    type: { struct: { path: { array: 'string' }, byte: 'bigint', row: 'bigint' } },
    comment: 'Where in the key or value a format found the fault',
  },
  { name: 'fingerprint', type: 'string', comment: 'The same for failures with one cause' },
  { name: 'failed_step', type: 'string', comment: 'The stage that failed' },
  { name: 'retry_count', type: 'int', comment: 'Tries after the first' },
  { name: 'replay_count', type: 'int', comment: 'Replays before this failure' },
  {
    name: 'attempts',
    type: { array: { struct: { at: 'string', error_name: 'string', error_message: 'string' } } },
    comment: 'The first attempt and the latest ones',
  },
  { name: 'function_version', type: 'string', comment: 'The code that failed' },
  { name: 'request_id', type: 'string', comment: 'The invocation, as its logs name it' },
  {
    name: 'source',
    type: {
      struct: {
        cluster: 'string',
        topic: 'string',
        partition: 'int',
        offset: 'string',
        timestamp: 'bigint',
        timestamp_type: 'string',
        key: 'string',
        value: 'string',
        headers: { array: { struct: { name: 'string', value: 'string' } } },
        key_schema: SCHEMA_METADATA,
        value_schema: SCHEMA_METADATA,
      },
    },
    comment: 'The original record, with key, value and header values in base64',
  },
  {
    name: 'replay',
    type: { struct: { id: 'string', first_failed_at: 'string', objects: { array: 'string' } } },
    comment: 'In quarantine: the replay in which it failed again',
  },
  {
    name: 'imported',
    type: { struct: { layout: 'string', from: 'string', details: { map: 'string' } } },
    comment: 'For an import: the tool that wrote it, and what that recorded',
  },
  { name: 'error_code', type: 'string', comment: 'Such as a SQLSTATE or an HTTP status' },
  { name: 'trace_id', type: 'string', comment: 'The trace of the last try' },
  { name: 'dropped_headers', type: { array: 'string' }, comment: 'Headers that were not archived' },
  { name: 'steps', type: { map: 'string' }, comment: 'The results of finished once-only steps' },
  {
    name: 'blocked_by',
    type: { struct: { id: 'string', sequence: 'bigint' } },
    comment: 'For KEY_BLOCKED: the dead letter that blocks its key',
  },
  { name: 'run', type: 'string', comment: 'The new run of the source topic that it failed in, if any' },
];

/**
 * Read from each object's path. The hour is left out: Athena lists every projected partition that a query does not
 * exclude, and hours would make that 24 times as many.
 */
export const PARTITION_COLUMNS: readonly Column[] = [
  { name: 'area', type: 'string', comment: 'dead-letters or quarantine' },
  { name: 'error_type', type: 'string', comment: 'What happened' },
  { name: 'year', type: 'string', comment: 'Of failed_at: four digits' },
  { name: 'month', type: 'string', comment: 'Of failed_at: two digits' },
  { name: 'day', type: 'string', comment: 'Of failed_at: two digits' },
];

/** What `SELECT *` gives, in order. */
export const COLUMNS: readonly Column[] = [...DATA_COLUMNS, ...PARTITION_COLUMNS];

export function hiveType(type: ColumnType): string {
  if (typeof type === 'string') return type;
  if ('array' in type) return `array<${hiveType(type.array)}>`;
  if ('map' in type) return `map<string,${hiveType(type.map)}>`;
  const fields = Object.entries(type.struct).map(
    ([name, field]) => `${name.toLowerCase()}:${hiveType(field)}`,
  );
  return `struct<${fields.join(',')}>`;
}

const DUCKDB_SCALARS = { string: 'VARCHAR', int: 'INTEGER', bigint: 'BIGINT' } as const;

export function duckDbType(type: ColumnType): string {
  if (typeof type === 'string') return DUCKDB_SCALARS[type];
  if ('array' in type) return `${duckDbType(type.array)}[]`;
  if ('map' in type) return `MAP(VARCHAR, ${duckDbType(type.map)})`;
  const fields = Object.entries(type.struct).map(([name, field]) => `"${name}" ${duckDbType(field)}`);
  return `STRUCT(${fields.join(', ')})`;
}
