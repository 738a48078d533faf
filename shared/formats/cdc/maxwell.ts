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
    timestamp: time !== null && time < LEAST_MILLISECONDS ? Math.round(time * 1000) : time,
  };
  if (DDL_TYPE.test(type)) return [withSql(change, message.sql)];

  const row = () => rowAt(PRODUCER, ['data'], data);
  switch (type) {
    case 'insert':
      return [{ ...change, op: 'insert', after: row() }];
    case 'bootstrap-insert':
      return [{ ...change, op: 'insert', after: row(), snapshot: true }];
    case 'update':
      // `old` has only the columns that changed, and is left out where none did.
      return [
        {
          ...change,
          op: 'update',
          before: { ...row(), ...rowAt(PRODUCER, ['old'], old ?? {}) },
          after: row(),
        },
      ];
    case 'delete':
      return [{ ...change, op: 'delete', before: row() }];
    default:
      throw malformed(PRODUCER, ['type'], `expected one of Maxwell's types, found ${quoted(type)}`);
  }
}

/**
 * Maxwell's JSON messages, as an array of changes.
 *
 * @example consumer({ value: maxwell({ table: /^order/ }), process: (record) => apply(record.value) });
 */
export function maxwell<T = Change>(options: ChangeOptions<T> = {}): Format<ListOf<T>> {
  checkFormatOptions('maxwell', options, CHANGE_RULES);
  return changeFormat('maxwell', options, jsonParser(), changesOf);
}
