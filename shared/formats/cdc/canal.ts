import { isDeepStrictEqual } from 'node:util';
import { Fault } from '../binary/fault.js';
import type { Format } from '../format.js';
import { type Fields, isFields } from '../objects.js';
import { checkFormatOptions } from '../options.js';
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
import { takeMarkers } from './markers.js';
import { changedColumns, currentRow, ddlWords, messageBytes } from './outgoing.js';

const PRODUCER = 'Canal';

/** INIT is a row of the first full copy, from Alibaba Cloud's DTS. */
const ROW_OPS = new Map<string, Change['op']>([
  ['INSERT', 'insert'],
  ['INIT', 'insert'],
  ['UPDATE', 'update'],
  ['DELETE', 'delete'],
]);
const DDL_TYPES = new Set(['CREATE', 'ALTER', 'ERASE', 'RENAME', 'CINDEX', 'DINDEX', 'DDL']);
/** A statement's text, transaction marks and heartbeats. The last is from TiCDC, which writes this format too. */
const NO_CHANGE_TYPES = new Set(['QUERY', 'GTID', 'XACOMMIT', 'XAROLLBACK', 'MHEARTBEAT', 'TIDB_WATERMARK']);

function changesOf(message: unknown): Change[] {
  if (!isFields(message) || typeof message.type !== 'string')
    throw malformed(PRODUCER, ['type'], 'is missing');
  const { type, data, old, sql } = message;
  const change: Change = {
    op: 'ddl',
    database: nameOf(message.database),
    table: nameOf(message.table),
    before: null,
    after: null,
    timestamp: timeOf(message.es) ?? timeOf(message.ts),
    ...optionalMembers(message.schema, message.pkNames),
  };
  if (type === 'TRUNCATE') return [withSql({ ...change, op: 'truncate' }, sql)];
  if (message.isDdl === true || DDL_TYPES.has(type)) return [withSql(change, sql)];
  if (NO_CHANGE_TYPES.has(type)) return [];

  const op = ROW_OPS.get(type);
  if (!op) throw malformed(PRODUCER, ['type'], `expected one of Canal's event types, found ${quoted(type)}`);
  // Some writers put a deleted row in `old`.
  const rows = data ?? (op === 'delete' ? old : null) ?? null;
  // With binlog_rows_query_log_events, the statement comes in a message of its own before its rows.
  if (rows === null && nameOf(sql) !== null) return [];
  if (!Array.isArray(rows)) throw malformed(PRODUCER, ['data'], 'expected an array of rows');

  const isSnapshot = type === 'INIT' || message.snapshot === true;
  const oldRows = Array.isArray(old) && old.length > 0 ? old : null;
  const unknownOld = new Set(Array.isArray(message.unknownOld) ? message.unknownOld : null);
  return rows.map((item, index) => {
    const row = rowAt(PRODUCER, ['data', index], item);
    if (op === 'delete') return { ...change, op, before: row };
    if (op === 'insert') return { ...change, op, after: row, ...(isSnapshot && { snapshot: true as const }) };
    // `old` has only the columns that changed, and null for a row whose old values were not logged.
    const isKnown = oldRows && oldRows[index] !== null && !unknownOld.has(index);
    const changed = isKnown ? rowAt(PRODUCER, ['old', index], oldRows[index]) : null;
    return { ...change, op, before: changed && { ...row, ...changed }, after: row };
  });
}

const DDL_TYPE_BY_WORDS = new Map([
  ['create table', 'CREATE'],
  ['alter table', 'ALTER'],
  ['drop table', 'ERASE'],
  ['rename table', 'RENAME'],
  ['create index', 'CINDEX'],
  ['drop index', 'DINDEX'],
]);

/** All of a message but its rows. */
function headOf(change: Change): Fields {
  const { op, database, schema, table, timestamp, sql, snapshot, primaryKey } = change;
  return {
    database,
    schema,
    table: table ?? '',
    type: op === 'ddl' ? (DDL_TYPE_BY_WORDS.get(ddlWords(change).join(' ')) ?? 'QUERY') : op.toUpperCase(),
    isDdl: op === 'ddl' || op === 'truncate',
    sql: sql ?? '',
    pkNames: primaryKey ?? null,
    snapshot,
    es: timestamp ?? 0,
    ts: timestamp ?? 0,
  };
}

/** Flink takes a column that any row of `old` names for null in the rows that lack it, so all name the same. */
function oldRowsOf(updates: Change[]): Fields {
  const names = [...new Set(updates.flatMap((update) => Object.keys(changedColumns(update))))];
  const old = updates.map(({ before, after }) => {
    const row = { ...after, ...before };
    return Object.fromEntries(names.map((name) => [name, row[name]]));
  });
  const unknownOld = updates.flatMap(({ before }, index) => (before ? [] : [index]));
  return { old, ...(unknownOld.length > 0 && { unknownOld }) };
}

function encodeMessage(changes: [Change, ...Change[]]): Buffer {
  const [first, ...rest] = changes;
  const head = headOf(first);
  if (rest.some((change) => head.isDdl || !isDeepStrictEqual(headOf(change), head))) {
    throw new Fault(
      'A Canal message holds rows of one table, operation and time: publish each change on its own',
    );
  }
  const data = head.isDdl ? null : changes.map((change) => currentRow(PRODUCER, change));
  return messageBytes({ data, ...(first.op === 'update' ? oldRowsOf(changes) : { old: null }), ...head });
}

export const CANAL: Dialect = {
  name: 'canal',
  changesOf: (message) => changesOf(message).map((change) => takeMarkers(change)),
  encodeMessage,
};

/**
 * Canal's flat JSON messages, as an array of changes. Canal writes every column as text.
 *
 * @example consumer({ value: canal({ database: 'shop' }), process: (record) => apply(record.value) });
 */
export function canal<T = Change>(options: ChangeOptions<T> = {}): Format<ListOf<T>> {
  checkFormatOptions('canal', options, CHANGE_RULES);
  return changeFormat(CANAL, options);
}
