/** The column types that a Canal message gives in its `sqlType` or `mysqlType`. */
import { CANAL } from '../../formats/cdc/canal.js';
import type { Change } from '../../formats/cdc/change.js';
import type { Dialect } from '../../formats/cdc/change-format.js';
import { own } from '../../formats/cdc/connect-schema.js';
import { badColumn } from '../../formats/cdc/rows.js';
import { type Fields, isFields } from '../../formats/objects.js';
import type { CanalTypes, SqlType } from '../definition.js';

const sql = (type: string, ...sizes: number[]): SqlType => ({ type, sizes });

const eachAs = <Key>(type: SqlType, ...keys: Key[]): [Key, SqlType][] => keys.map((key) => [key, type]);

/** By the codes of `java.sql.Types`, which carry no sizes. Any other is text. */
const JDBC_TYPES = new Map<unknown, SqlType>([
  ...eachAs(sql('BOOLEAN'), -7, 16),
  [-6, sql('TINYINT')],
  [5, sql('SMALLINT')],
  [4, sql('INT')],
  [-5, sql('BIGINT')],
  ...eachAs(sql('DECIMAL', 38, 18), 2, 3),
  ...eachAs(sql('FLOAT'), 6, 7),
  [8, sql('DOUBLE')],
  ...eachAs(sql('BYTES'), -2, -3, -4, 2004),
  [91, sql('DATE')],
  [92, sql('TIME', 6)],
  [93, sql('TIMESTAMP', 6)],
]);

/** Those whose size does not matter. Any other that has no case below is text. */
const MYSQL_TYPES = new Map<string, SqlType>([
  ...eachAs(sql('BOOLEAN'), 'bool', 'boolean'),
  ['tinyint', sql('TINYINT')],
  ...eachAs(sql('SMALLINT'), 'smallint', 'tinyint unsigned'),
  ...eachAs(sql('INT'), 'int', 'integer', 'mediumint', 'year', 'smallint unsigned', 'mediumint unsigned'),
  ...eachAs(sql('BIGINT'), 'bigint', 'int unsigned', 'integer unsigned'),
  ['bigint unsigned', sql('DECIMAL', 20, 0)],
  ['float', sql('FLOAT')],
  ...eachAs(sql('DOUBLE'), 'double', 'real'),
  ...eachAs(sql('BYTES'), 'binary', 'varbinary', 'tinyblob', 'blob', 'mediumblob', 'longblob'),
  ['date', sql('DATE')],
]);

const MYSQL_TYPE = /^(\w*)\s*(?:\((\d+)(?:,\s*(\d+))?\))?( unsigned)?/;
/** A `bit(64)` passes a signed BIGINT. */
const MOST_SIGNED_BITS = 63;

function mysqlType(text: string, { tinyint1IsBoolean, timestampZone }: CanalTypes): SqlType {
  const [, name = '', first, second = 0, unsigned = ''] = MYSQL_TYPE.exec(text.toLowerCase()) ?? [];
  const size = first === undefined ? undefined : Number(first);
  if (name === 'tinyint' && size === 1 && !unsigned && tinyint1IsBoolean) return sql('BOOLEAN');
  switch (name) {
    case 'bit':
      if ((size ?? 1) === 1) return sql('BOOLEAN');
      return (size as number) > MOST_SIGNED_BITS ? sql('DECIMAL', 20, 0) : sql('BIGINT');
    case 'decimal':
    case 'numeric':
      return size === undefined
        ? sql('DECIMAL', 38, 18)
        : sql('DECIMAL', size, Math.min(size, Number(second)));
    case 'time':
      return sql('TIME', size ?? 3);
    case 'datetime':
    case 'timestamp':
      return name === 'timestamp' && timestampZone
        ? { ...sql('TIMESTAMP_LTZ', size ?? 3), zone: timestampZone }
        : sql('TIMESTAMP', size ?? 3);
    default:
      return MYSQL_TYPES.get(name + unsigned) ?? MYSQL_TYPES.get(name) ?? sql('STRING');
  }
}

/** The message that each change came in. */
const messages = new WeakMap<Change, Fields>();

export const CANAL_WITH_TYPES: Dialect = {
  ...CANAL,
  changesOf(message) {
    const changes = CANAL.changesOf(message);
    for (const change of changes) messages.set(change, message as Fields);
    return changes;
  },
};

/** For a change that `CANAL_WITH_TYPES` has read. */
export function canalType(change: Change, column: string, settings: CanalTypes): SqlType | undefined {
  const message = messages.get(change) ?? {};
  const types = message[settings.field];
  if (!isFields(types))
    throw badColumn(
      settings.field,
      'is missing. For such messages set canal-json.infer-schema.strategy to AUTO',
    );
  if (!Object.hasOwn(types, column)) return undefined;
  const name = String(own(message.mysqlType, column) ?? '');
  // Canal gives an unsigned column a JDBC type that depends on its value, which would change a row's key.
  if (settings.field === 'mysqlType' || /int.* unsigned/i.test(name)) return mysqlType(name, settings);
  return JDBC_TYPES.get(types[column]) ?? sql('STRING');
}
