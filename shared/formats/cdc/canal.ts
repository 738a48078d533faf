import type { Format } from '../format.js';
import { jsonParser } from '../json-parse.js';
import { isFields } from '../objects.js';
import { checkFormatOptions } from '../options.js';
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

  return rows.map((item, index) => {
    const row = rowAt(PRODUCER, ['data', index], item);
    if (op === 'delete') return { ...change, op, before: row };
    if (op === 'insert')
      return { ...change, op, after: row, ...(type === 'INIT' && { snapshot: true as const }) };
    // `old` has only the columns that changed.
    const changed = Array.isArray(old) ? rowAt(PRODUCER, ['old', index], old[index]) : null;
    return { ...change, op, before: changed && { ...row, ...changed }, after: row };
  });
}

/**
 * Canal's flat JSON messages, as an array of changes. Canal writes every column as text.
 *
 * @example consumer({ value: canal({ database: 'shop' }), process: (record) => apply(record.value) });
 */
export function canal<T = Change>(options: ChangeOptions<T> = {}): Format<ListOf<T>> {
  checkFormatOptions('canal', options, CHANGE_RULES);
  return changeFormat('canal', options, jsonParser(), changesOf);
}
