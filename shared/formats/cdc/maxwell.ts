import { Fault } from '../binary/fault.js';
import type { Format } from '../format.js';
import { isFields } from '../objects.js';
import { checkFormatOptions } from '../options.js';
import type { ListOf } from '../validate.js';
import { quoted } from '../wording.js';
import type { Change } from './change.js';
import {
  CHANGE_RULES,
  type ChangeOptions,
  changeFormat,
  malformed,
  nameOf,
  optionalMembers,
  rowAt,
  timeOf,
  withSql,
} from './change-format.js';
import { takeMarkers } from './markers.js';
import { changedColumns, currentRow, ddlWords, messageBytes, onlyChange } from './outgoing.js';

const PRODUCER = 'Maxwell';

const DDL_TYPE = /^(?:database|table)-(?:create|alter|drop)$/;
const NO_CHANGE_TYPES = new Set(['bootstrap-start', 'bootstrap-complete', 'heartbeat']);
/** Rows are timed in seconds and DDL in milliseconds. This is the year 5138 in the one and 1973 in the other. */
const LEAST_MILLISECONDS = 1e11;

function changesOf(message: unknown): Change[] {
  if (!isFields(message) || typeof message.type !== 'string')
    throw malformed(PRODUCER, ['type'], 'is missing');
  const { type, data, old } = message;
  if (NO_CHANGE_TYPES.has(type)) return [];
  const time = timeOf(message.ts);
  const change: Change = {
    op: 'ddl',
    database: nameOf(message.database),
    table: nameOf(message.table),
    before: null,
    after: null,
    timestamp:
      timeOf(message.ts_ms) ?? (time !== null && time < LEAST_MILLISECONDS ? Math.round(time * 1000) : time),
    ...optionalMembers(message.schema, message.primary_key_columns),
  };
  if (DDL_TYPE.test(type)) return [withSql(change, message.sql)];

  const row = () => rowAt(PRODUCER, ['data'], data);
  switch (type) {
    case 'insert':
    case 'bootstrap-insert': {
      const isSnapshot = type !== 'insert' || message.snapshot === true;
      return [{ ...change, op: 'insert', after: row(), ...(isSnapshot && { snapshot: true as const }) }];
    }
    case 'update': {
      // `old` has only the columns that changed, and is left out where none did.
      const before = { ...row(), ...rowAt(PRODUCER, ['old'], old ?? {}) };
      return [
        { ...change, op: 'update', before: message.unknown_old === true ? null : before, after: row() },
      ];
    }
    case 'delete':
      return [{ ...change, op: 'delete', before: row() }];
    default:
      throw malformed(PRODUCER, ['type'], `expected one of Maxwell's types, found ${quoted(type)}`);
  }
}

function ddlType(change: Change): string {
  const [verb] = ddlWords(change);
  return `${change.table === null ? 'database' : 'table'}-${verb === 'create' || verb === 'drop' ? verb : 'alter'}`;
}

function encodeMessage(changes: [Change, ...Change[]]): Buffer {
  const change = onlyChange(PRODUCER, changes);
  const { op, database, schema, table, sql, snapshot, primaryKey } = change;
  if (op === 'truncate') throw Fault.within(new Fault('Maxwell has no message for a truncate'), 'op');
  const head = { database, schema, table: table ?? undefined, primary_key_columns: primaryKey };
  const millis = change.timestamp ?? 0;
  if (op === 'ddl') return messageBytes({ ...head, type: ddlType(change), ts: millis, sql });
  return messageBytes({
    ...head,
    type: op,
    // Maxwell's own type for these is `bootstrap-insert`, on which Flink's reader throws.
    snapshot,
    ts: Math.floor(millis / 1000),
    // Maxwell's readers expect whole seconds in `ts`.
    ts_ms: millis % 1000 === 0 ? undefined : millis,
    data: currentRow(PRODUCER, change),
    ...(op === 'update' && { old: changedColumns(change), unknown_old: change.before ? undefined : true }),
  });
}

/**
 * Maxwell's JSON messages, as an array of changes.
 *
 * @example consumer({ value: maxwell({ table: /^order/ }), process: (record) => apply(record.value) });
 */
export function maxwell<T = Change>(options: ChangeOptions<T> = {}): Format<ListOf<T>> {
  checkFormatOptions('maxwell', options, CHANGE_RULES);
  return changeFormat(
    {
      name: 'maxwell',
      changesOf: (message) => changesOf(message).map((change) => takeMarkers(change)),
      encodeMessage,
    },
    options,
  );
}
