/** Turns a record into the changes of tables, with the columns that `source` asks for. */
import { isDeepStrictEqual } from 'node:util';
import { ValidationError } from '../../failure/errors.js';
import { exactInteger } from '../../formats/binary/cursor.js';
import { Fault } from '../../formats/binary/fault.js';
import { canal } from '../../formats/cdc/canal.js';
import type { Change } from '../../formats/cdc/change.js';
import { debezium } from '../../formats/cdc/debezium.js';
import { isLongDecimal } from '../../formats/cdc/long-decimals.js';
import { maxwell } from '../../formats/cdc/maxwell.js';
import { flatten } from '../../formats/flatten.js';
import { FILTERED, type Format } from '../../formats/format.js';
import { jsonParser } from '../../formats/json-parse.js';
import { type Fields, isPlainObject } from '../../formats/objects.js';
import { kindText } from '../../formats/wording.js';
import type { ConsumerRecord } from '../../pipeline/options.js';
import { RecordView } from '../../pipeline/run/record-view.js';
import { javaTimestampType } from '../../record/source.js';
import type { MetadataColumn, SourceDefinition } from '../definition.js';
import { columnType } from './column-types.js';
import { badColumn, type Column, columnsOf, rowOf } from './rows.js';
import { parseTableId, type TableChange } from './table-ids.js';

/** The value is changes, or plain JSON's rows, or null for plain JSON's tombstone. */
export type SourceRecord = ConsumerRecord<Change[] | Fields[] | null, unknown>;

function asRow(value: unknown, part: string): Fields {
  if (isPlainObject(value)) return value;
  throw new ValidationError(`The ${part} should be a JSON object, and is ${kindText(value)}`);
}

/** Kafka Connect's converter may have wrapped it with its schema. */
function keyFields(key: unknown): unknown {
  return isPlainObject(key) && Object.keys(key).sort().join() === 'payload,schema' ? key.payload : key;
}

export function keyFormat(): Format<Fields> {
  const parse = jsonParser(isLongDecimal);
  return { name: 'json', decode: (bytes) => asRow(keyFields(parse(bytes)), 'key') };
}

const CHANGE_FORMATS = { 'debezium-json': debezium, 'canal-json': canal, 'maxwell-json': maxwell };

/** A message with no row, such as DDL, counts as filtered. */
export function valueFormat({ format, databases, tables }: SourceDefinition): Format<Change[] | Fields[]> {
  const orFiltered = <Item>(items: Item[]): Item[] | typeof FILTERED => (items.length > 0 ? items : FILTERED);
  if (format === 'json') {
    const parse = jsonParser(isLongDecimal);
    return {
      name: format,
      decode: (bytes) => orFiltered([parse(bytes)].flat().map((row) => asRow(row, 'value'))),
    };
  }
  const changes = CHANGE_FORMATS[format]({ database: databases, table: tables });
  return {
    name: changes.name,
    changeData: changes.changeData,
    decode(bytes, context) {
      const decoded = changes.decode(bytes, context) as Change[] | typeof FILTERED;
      return decoded === FILTERED ? decoded : orFiltered(decoded.filter(({ op }) => op !== 'ddl'));
    },
  };
}

function asText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asText);
  if (isPlainObject(value))
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, asText(item)]));
  return typeof value === 'object' ? value : String(value);
}

function metadataValue(record: SourceRecord, name: MetadataColumn): unknown {
  if (name === 'offset') return exactInteger(BigInt(record.offset));
  if (name === 'timestamp-type') return javaTimestampType(RecordView.taskOf(record)?.source.timestamp_type);
  return name === 'headers' ? { ...record.headers } : record[name];
}

/** Of two columns with one name and one value, one is kept. */
function merged(columns: Column[], more: Column[]): Column[] {
  const added = more.filter(({ name, value }) => {
    const other = columns.find((column) => column.name === name);
    if (!other || isDeepStrictEqual(other.value, value)) return !other;
    throw badColumn(
      name,
      'the value, key or metadata give different values. Set key.fields-prefix or value.fields-prefix',
    );
  });
  return [...columns, ...added];
}

export class SourceReader {
  readonly #source: SourceDefinition;
  readonly #types;
  readonly #parseKey = jsonParser();
  readonly #leavesRowsAlone: boolean;

  constructor(source: SourceDefinition) {
    this.#source = source;
    this.#types = new Map(
      source.fixedTypes.map((fixed) => [fixed.column, { ...fixed, ...columnType(fixed) }]),
    );
    const { hasKeyColumns, valuePrefix, metadata, flatten, primitivesAsText, fixedTypes } = source;
    this.#leavesRowsAlone = ![
      hasKeyColumns,
      valuePrefix,
      metadata.length,
      flatten,
      primitivesAsText,
      fixedTypes.length,
    ].some(Boolean);
  }

  changesOf(record: SourceRecord): TableChange[] {
    const { format, hasKeyColumns, keyPrefix, valuePrefix, metadata } = this.#source;
    const key = hasKeyColumns && record.key ? this.#columns(record.key as Fields, keyPrefix) : [];
    const added = [...key, ...metadata.map((name) => ({ name, value: metadataValue(record, name) }))];
    const shaped = (row: Fields | null): Fields | null =>
      row === null || this.#leavesRowsAlone ? row : rowOf(merged(this.#columns(row, valuePrefix), added));
    const changes = format === 'json' ? this.#plainChanges(record) : (record.value as Change[]);
    return changes.map((change) => {
      if (change.after) this.#checkNotNull(change.after, record);
      const ownKey = (change.primaryKey ?? this.#debeziumKey(record, change))?.map(
        (name) => valuePrefix + name,
      );
      return {
        tableId: [change.database, change.table].filter((part) => part !== null).join('.'),
        ...change,
        before: shaped(change.before),
        after: shaped(change.after),
        primaryKey: key.length > 0 ? key.map(({ name }) => name) : ownKey,
      };
    });
  }

  /** Each row is an insert. A tombstone deletes the row of its key. */
  #plainChanges(record: SourceRecord): TableChange[] {
    const rows = record.value as Fields[] | null;
    const timestamp =
      Number.isSafeInteger(record.timestamp) && record.timestamp > 0 ? record.timestamp : null;
    const change = (row: Fields) => ({ ...parseTableId(this.#tableId(row, record)), timestamp });
    if (rows === null) return record.key ? [{ ...change({}), op: 'delete', before: {}, after: null }] : [];
    return rows.map((row) => ({ ...change(row), op: 'insert', before: null, after: row }));
  }

  #tableId(row: Fields, record: SourceRecord): string {
    if (this.#source.tableIdFields.length === 0) return record.topic;
    const fields = this.#fieldsOf(row, record);
    const parts = this.#source.tableIdFields.map((name) => {
      const value = fields.get(name);
      if (/^(?:string|number|bigint)$/.test(typeof value) && value !== '') return String(value);
      throw badColumn(
        name,
        `should name the row's table, and is ${value === '' ? 'empty' : kindText(value)}`,
      );
    });
    return parts.join('.');
  }

  /** The key's and the value's fields, by the names that `source` knows them by. */
  #fieldsOf(row: Fields, { key }: SourceRecord): Map<string, unknown> {
    const parts = this.#source.hasKeyColumns && key ? [key as Fields, row] : [row];
    return new Map(parts.flatMap((part) => Object.entries(this.#source.flatten ? flatten(part) : part)));
  }

  #checkNotNull(row: Fields, record: SourceRecord): void {
    const required = this.#source.fixedTypes.filter(({ notNull }) => notNull);
    const fields = required.length > 0 ? this.#fieldsOf(row, record) : undefined;
    const missing = required.find(({ column }) => fields?.get(column) == null);
    if (missing) throw badColumn(missing.column, 'has no value, and is NOT NULL');
  }

  /** Debezium names a table's primary key only in the record's key. For MongoDB that key's fields are no columns. */
  #debeziumKey({ raw }: SourceRecord, { before, after }: Change): string[] | undefined {
    if (this.#source.format !== 'debezium-json' || raw.key?.[0] !== '{'.charCodeAt(0)) return undefined;
    try {
      const names = Object.keys(keyFields(this.#parseKey(raw.key)) as Fields);
      const row = after ?? before ?? {};
      return names.length > 0 && names.every((name) => Object.hasOwn(row, name)) ? names : undefined;
    } catch {
      return undefined;
    }
  }

  #columns(row: Fields, prefix: string): Column[] {
    const columns = columnsOf(row);
    const schemas = new Map(columns.map(({ name, schema }) => [name, schema]));
    const flat = this.#source.flatten ? columnsOf(flatten(row)) : columns;
    return flat.map(({ name, value }) => ({
      ...this.#typed(name, value, schemas.get(name)),
      name: prefix + name,
    }));
  }

  #typed(name: string, value: unknown, schema: Column['schema']): Omit<Column, 'name'> {
    const fixed = this.#types.get(name);
    if (!fixed) return this.#source.primitivesAsText ? { value: asText(value) } : { value, schema };
    try {
      return { value: value === null ? null : fixed.convert(value), schema: fixed.schema };
    } catch (caught) {
      if (!(caught instanceof Fault)) throw caught;
      const sizes = fixed.sizes.length > 0 ? `(${fixed.sizes.join(', ')})` : '';
      throw badColumn(name, `${caught.problem}, so it does not fit ${fixed.type}${sizes}`);
    }
  }
}
