import { invalidOption, messageOf } from '../../base/dlq-error.js';
import type { Rule } from '../../base/option-rules.js';
import { JsonParseError } from '../../failure/errors.js';
import { Fault } from '../binary/fault.js';
import type { Format } from '../format.js';
import { jsonParser } from '../json-parse.js';
import { type Fields, isFields } from '../objects.js';
import { BOOLEAN_RULE, checkFormatOptions, FORMAT_RULE } from '../options.js';
import type { ListOf } from '../validate.js';
import { quoted } from '../wording.js';
import type { Change } from './change.js';
import {
  CHANGE_RULES,
  type ChangeOptions,
  changeFormat,
  type Dialect,
  malformed,
  nameOf,
  optionalMembers,
  rowAt,
  timeOf,
  withSql,
} from './change-format.js';
import { type ConnectSchema, SCALARS } from './connect-schema.js';
import { connectValue } from './connect-values.js';
import { eventOf } from './debezium-write.js';
import { schemaEncoder } from './include-schema.js';
import { PLACEHOLDER_SETTING, type PlaceholderTest, placeholderTest, takeMarkers } from './markers.js';
import { messageBytes, onlyChange } from './outgoing.js';

export interface DebeziumOptions<T> extends ChangeOptions<T> {
  /** How the messages are encoded, such as `avro({ registry })`. Default: JSON. */
  format?: Format<unknown>;
  /** The connector's `unavailable.value.placeholder`, if it is not the default. */
  placeholder?: string;
  /** Writes JSON with its schema, as Kafka Connect's converter does with `schemas.enable`. Default: false. */
  includeSchema?: boolean;
  /** With `includeSchema`, the types of columns that are not to be inferred. */
  columnTypes?: Record<string, ConnectSchema>;
}

const COLUMN_TYPES_RULE: Rule = {
  expected: "Kafka Connect's schema for each column, such as { weight: { type: 'double' } }",
  accepts: (types) =>
    isFields(types) &&
    Object.values(types).every(
      (schema) =>
        isFields(schema) && (SCALARS.has(schema.type) || /^(?:struct|array|map)$/.test(`${schema.type}`)),
    ),
};
const RULES = {
  ...CHANGE_RULES,
  format: FORMAT_RULE,
  placeholder: {
    expected: 'text, or "hex:" and bytes in hex',
    accepts: (setting: unknown) => typeof setting === 'string' && PLACEHOLDER_SETTING.test(setting),
  },
  includeSchema: BOOLEAN_RULE,
  columnTypes: COLUMN_TYPES_RULE,
};

const PRODUCER = 'Debezium';

const OPS = new Map<unknown, Change['op']>([
  ['c', 'insert'],
  ['r', 'insert'],
  ['u', 'update'],
  ['d', 'delete'],
  ['t', 'truncate'],
]);
/** A message that an application wrote into PostgreSQL's log. */
const LOGICAL_MESSAGE = 'm';

/** Takes off the converter's `{ schema, payload }`, where it is there. */
function payloadOf(message: unknown): unknown {
  if (!isFields(message) || !('payload' in message) || !('schema' in message)) return message;
  try {
    return connectValue(message.schema, message.payload);
  } catch (caught) {
    throw Fault.toError(caught);
  }
}

/** A CloudEvent has the rows in `data`, and the operation and source in attributes of its own. */
function fromCloudEvent(event: Fields): unknown {
  const data = payloadOf(event.data);
  if (!isFields(data) || event.iodebeziumop === undefined) return data;
  const source = {
    db: event.iodebeziumdb,
    schema: event.iodebeziumschema,
    table: event.iodebeziumtable,
    connector: event.iodebeziumconnector,
    ts_ms: event.iodebeziumtsms,
    ...('iodebeziumcollection' in event && { collection: event.iodebeziumcollection }),
  };
  return { op: event.iodebeziumop, source, ...data };
}

function carriesNoChange(event: Fields): boolean {
  const isHeartbeat = 'ts_ms' in event && Object.keys(event).every((name) => /^ts_[mun]s$/.test(name));
  const isTransactionMark = (event.status === 'BEGIN' || event.status === 'END') && 'event_count' in event;
  const isNotification = 'aggregate_type' in event && 'additional_data' in event;
  return isHeartbeat || isTransactionMark || isNotification || event.op === LOGICAL_MESSAGE;
}

function changeAt(op: Change['op'], event: Fields): Change {
  const source = isFields(event.source) ? event.source : {};
  const change = {
    op,
    database: nameOf(event.databaseName) ?? nameOf(source.db) ?? nameOf(source.keyspace),
    table: nameOf(source.table) ?? nameOf(source.collection),
    before: null,
    after: null,
    timestamp: timeOf(source.ts_ms) ?? timeOf(event.ts_ms),
    ...optionalMembers(nameOf(source.schema) ?? event.schemaName, source.primary_key_columns),
  };
  return op === 'truncate' ? withSql(change, source.query) : change;
}

/** One statement may alter several tables, whose names then come in one field. */
function schemaChanges(event: Fields): Change[] {
  const change = withSql(changeAt('ddl', event), event.ddl);
  return change.table?.split(',').map((table) => ({ ...change, table })) ?? [change];
}

const parseDocument = jsonParser();

/** MongoDB's documents come as JSON text. A position in that text is no position in the record. */
function documentOf(name: string, text: string): unknown {
  try {
    return parseDocument(Buffer.from(text));
  } catch (error) {
    throw new JsonParseError(`In the document that ${name} holds as text: ${messageOf(error)}`, {
      location: { path: [name] },
    });
  }
}

function rowOf(event: Fields, name: 'before' | 'after'): Fields | null {
  const row = event[name] ?? null;
  if (row === null) return null;
  return rowAt(PRODUCER, [name], typeof row === 'string' ? documentOf(name, row) : row);
}

function rowChange(event: Fields, isPlaceholder: PlaceholderTest): Change {
  const op = OPS.get(event.op);
  if (!op)
    throw malformed(PRODUCER, ['op'], `expected c, r, u, d, t or m, found ${quoted(event.op as string)}`);
  const change = changeAt(op, event);
  change.before = rowOf(event, 'before');
  change.after = rowOf(event, 'after');
  const patch = event.updateDescription ?? event.patch;
  if (patch != null) change.patch = patch;
  if (event.op === 'r') change.snapshot = true;
  const isDocument = isFields(event.source) && 'collection' in event.source;
  if (change.after === null && (op === 'insert' || (op === 'update' && !isDocument))) {
    throw malformed(PRODUCER, ['after'], 'expected a row');
  }
  if (isDocument) return change;
  const isPostgres = isFields(event.source) && event.source.connector === 'postgresql';
  return takeMarkers(change, isPlaceholder, isPostgres);
}

function changesOf(message: unknown, isPlaceholder: PlaceholderTest): Change[] {
  const event = isFields(message) && 'specversion' in message ? fromCloudEvent(message) : payloadOf(message);
  // The tombstone that follows a delete, as older converters write it.
  if (event === null) return [];
  if (!isFields(event)) throw malformed(PRODUCER, [], 'expected an object');
  if (carriesNoChange(event)) return [];
  if (typeof event.op === 'string') return [rowChange(event, isPlaceholder)];
  if ('source' in event && ('ddl' in event || 'tableChanges' in event)) return schemaChanges(event);
  throw malformed(
    PRODUCER,
    ['op'],
    'is missing; rows flattened by ExtractNewRecordState are read with json() or avro()',
  );
}

function encoder({
  format,
  includeSchema,
  columnTypes = {},
}: DebeziumOptions<unknown>): Dialect['encodeMessage'] {
  const encodeWithSchema = schemaEncoder(columnTypes);
  return (changes, context) => {
    const change = onlyChange(PRODUCER, changes);
    if (includeSchema) return encodeWithSchema(change, context);
    // No schema of Debezium's has a field for the key's columns.
    const event = eventOf(format ? { ...change, primaryKey: undefined } : change);
    if (!format) return messageBytes(event);
    if (!format.encode) throw new Fault(`The format ${quoted(format.name)} cannot encode`);
    return format.encode(event, context);
  };
}

/**
 * Debezium's change events, with or without the schema wrapper, as an array of changes.
 *
 * @example consumer({ value: debezium({ table: 'orders' }), process: (record) => apply(record.value) });
 */
export function debezium<T = Change>(options: DebeziumOptions<T> = {}): Format<ListOf<T>> {
  checkFormatOptions('debezium', options, RULES);
  const { format, includeSchema, columnTypes } = options;
  if (includeSchema && format)
    throw invalidOption('includeSchema', 'is for JSON, and cannot go with "format"');
  if (columnTypes && !includeSchema) throw invalidOption('columnTypes', 'needs "includeSchema"');
  const decodeMessage = format?.decode.bind(format);
  const isPlaceholder = placeholderTest(options.placeholder);
  const dialect: Dialect = {
    name: 'debezium',
    decodeMessage,
    changesOf: (message) => changesOf(message, isPlaceholder),
    encodeMessage: encoder(options),
  };
  return { ...changeFormat(dialect, options), encodedAs: format?.name };
}
