import { Fault } from '../binary/fault.js';
import type { Format } from '../format.js';
import { jsonParser } from '../json-parse.js';
import { type Fields, isFields } from '../objects.js';
import { checkFormatOptions, FORMAT_RULE } from '../options.js';
import type { ListOf } from '../validate.js';
import { quoted } from '../wording.js';
import {
  CHANGE_RULES,
  type Change,
  type ChangeOptions,
  changeFormat,
  malformed,
  nameOf,
  rowAt,
  timeOf,
  withSql,
} from './change.js';
import { connectValue } from './connect-values.js';

export interface DebeziumOptions<T> extends ChangeOptions<T> {
  /** How the messages are encoded, such as `avro({ registry })`. Default: JSON. */
  format?: Format<unknown>;
}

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
  const schema = nameOf(source.schema) ?? nameOf(event.schemaName);
  return {
    op,
    database: nameOf(event.databaseName) ?? nameOf(source.db) ?? nameOf(source.keyspace),
    table: nameOf(source.table) ?? nameOf(source.collection),
    before: null,
    after: null,
    timestamp: timeOf(source.ts_ms) ?? timeOf(event.ts_ms),
    ...(schema !== null && { schema }),
  };
}

/** One statement may alter several tables, whose names then come in one field. */
function schemaChanges(event: Fields): Change[] {
  const change = withSql(changeAt('ddl', event), event.ddl);
  return change.table?.split(',').map((table) => ({ ...change, table })) ?? [change];
}

const parseDocument = jsonParser();

/** MongoDB's documents come as JSON text. */
function rowOf(event: Fields, name: 'before' | 'after'): Fields | null {
  const row = event[name] ?? null;
  if (row === null) return null;
  return rowAt(PRODUCER, [name], typeof row === 'string' ? parseDocument(Buffer.from(row)) : row);
}

function rowChange(event: Fields): Change {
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
  return change;
}

function changesOf(message: unknown): Change[] {
  const event = isFields(message) && 'specversion' in message ? fromCloudEvent(message) : payloadOf(message);
  // The tombstone that follows a delete, as older converters write it.
  if (event === null) return [];
  if (!isFields(event)) throw malformed(PRODUCER, [], 'expected an object');
  if (carriesNoChange(event)) return [];
  if (typeof event.op === 'string') return [rowChange(event)];
  if ('source' in event && ('ddl' in event || 'tableChanges' in event)) return schemaChanges(event);
  throw malformed(
    PRODUCER,
    ['op'],
    'is missing; rows flattened by ExtractNewRecordState are read with json() or avro()',
  );
}

/**
 * Debezium's change events, with or without the schema wrapper, as an array of changes.
 *
 * @example consumer({ value: debezium({ table: 'orders' }), process: (record) => apply(record.value) });
 */
export function debezium<T = Change>(options: DebeziumOptions<T> = {}): Format<ListOf<T>> {
  checkFormatOptions('debezium', options, { ...CHANGE_RULES, format: FORMAT_RULE });
  const { format } = options;
  return changeFormat('debezium', options, format ? format.decode.bind(format) : jsonParser(), changesOf);
}
