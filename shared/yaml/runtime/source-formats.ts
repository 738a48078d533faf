/** Decodes a record's key and value as `source` asks. */
import { ValidationError } from '../../failure/errors.js';
import { CANAL } from '../../formats/cdc/canal.js';
import type { Change } from '../../formats/cdc/change.js';
import { changeFormat } from '../../formats/cdc/change-format.js';
import { debezium } from '../../formats/cdc/debezium.js';
import { isLongDecimal } from '../../formats/cdc/long-decimals.js';
import { maxwell } from '../../formats/cdc/maxwell.js';
import { FILTERED, type Format } from '../../formats/format.js';
import { jsonParser } from '../../formats/json-parse.js';
import { type Fields, isPlainObject } from '../../formats/objects.js';
import { kindText } from '../../formats/wording.js';
import type { SourceDefinition } from '../definition.js';
import { CANAL_WITH_TYPES } from './canal-types.js';

function asRow(value: unknown, part: string): Fields {
  if (isPlainObject(value)) return value;
  throw new ValidationError(`The ${part} should be a JSON object, and is ${kindText(value)}`);
}

/** Kafka Connect's converter may have wrapped it with its schema. */
export function keyFields(key: unknown): unknown {
  return isPlainObject(key) && Object.keys(key).sort().join() === 'payload,schema' ? key.payload : key;
}

export function keyFormat(): Format<Fields> {
  const parse = jsonParser(isLongDecimal);
  return { name: 'json', decode: (bytes) => asRow(keyFields(parse(bytes)), 'key') };
}

function changesFormat({
  format,
  databases,
  tables,
  canalTypes,
  placeholder,
}: SourceDefinition): Format<Change[]> {
  if (format === 'debezium-json') return debezium({ placeholder });
  if (format === 'maxwell-json') return maxwell();
  return changeFormat(canalTypes ? CANAL_WITH_TYPES : CANAL, { database: databases, table: tables });
}

/** A message with no row, such as DDL, counts as filtered. */
export function valueFormat(source: SourceDefinition): Format<Change[] | Fields[]> {
  const { format } = source;
  const orFiltered = <Item>(items: Item[]): Item[] | typeof FILTERED => (items.length > 0 ? items : FILTERED);
  if (format === 'json') {
    const parse = jsonParser(isLongDecimal);
    return {
      name: format,
      decode: (bytes) => orFiltered([parse(bytes)].flat().map((row) => asRow(row, 'value'))),
    };
  }
  const changes = changesFormat(source);
  return {
    name: changes.name,
    changeData: changes.changeData,
    decode(bytes, context) {
      const decoded = changes.decode(bytes, context) as Change[] | typeof FILTERED;
      return decoded === FILTERED ? decoded : orFiltered(decoded.filter(({ op }) => op !== 'ddl'));
    },
  };
}
