/** Turns a record into the changes of tables, with the columns that `source` asks for. */
import { isDeepStrictEqual } from 'node:util';
import { exactInteger } from '../../formats/binary/cursor.js';
import type { Change } from '../../formats/cdc/change.js';
import { type PlaceholderTest, placeholderTest, takeMarkers } from '../../formats/cdc/markers.js';
import { UNCHANGED_CURE } from '../../formats/cdc/outgoing.js';
import { badColumn, type Column, columnsOf, reshaped } from '../../formats/cdc/rows.js';
import { flatten } from '../../formats/flatten.js';
import { jsonParser } from '../../formats/json-parse.js';
import { type Fields, isPlainObject } from '../../formats/objects.js';
import { kindText } from '../../formats/wording.js';
import type { ConsumerRecord } from '../../pipeline/options.js';
import { RecordView } from '../../pipeline/run/record-view.js';
import { javaTimestampType } from '../../record/source.js';
import type { DeclaredTable, MetadataColumn, PipelineDefinition, SourceDefinition } from '../definition.js';
import { keyFields } from './source-formats.js';
import { idsOf, parseTableId, type TableChange } from './table-ids.js';
import { columnTyper } from './typed-columns.js';

/** The value is changes, or plain JSON's rows, or null for plain JSON's tombstone. */
export type SourceRecord = ConsumerRecord<Change[] | Fields[] | null, unknown>;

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
  readonly #typed: ReturnType<typeof columnTyper>;
  readonly #declaredTables: Map<string, DeclaredTable>;
  readonly #parseKey = jsonParser();
  readonly #isPlaceholder: PlaceholderTest;
  readonly #hasSchemas: boolean;
  readonly #leavesRowsAlone: boolean;

  constructor(definition: PipelineDefinition) {
    const { source, schemas } = definition;
    this.#source = source;
    this.#typed = columnTyper(definition);
    this.#declaredTables = new Map(
      source.declaredTables.map((table) => [table.tableId.toLowerCase(), table]),
    );
    this.#isPlaceholder = placeholderTest(source.placeholder);
    this.#hasSchemas = schemas !== undefined;
    this.#leavesRowsAlone = ![
      source.hasKeyColumns,
      source.valuePrefix,
      source.metadata.length,
      source.flatten,
      source.primitivesAsText,
      source.fixedTypes.length,
      source.declaredTables.length,
      source.canalTypes,
    ].some(Boolean);
  }

  changesOf(record: SourceRecord): TableChange[] {
    const changes = this.#source.format === 'json' ? this.#plainChanges(record) : (record.value as Change[]);
    return changes.map((change) => this.#tableChange(change, record));
  }

  #tableChange(change: Change, record: SourceRecord): TableChange {
    const { hasKeyColumns, keyPrefix, valuePrefix, metadata } = this.#source;
    const named = {
      tableId: [change.database, change.table].filter((part) => part !== null).join('.'),
      ...change,
    };
    const table = idsOf(named)
      .map((id) => this.#declaredTables.get(id.toLowerCase()))
      .find(Boolean);
    const ownKey = table?.primaryKey ?? change.primaryKey ?? this.#debeziumKey(record, change);
    if (this.#leavesRowsAlone) return { ...named, primaryKey: ownKey };

    if (change.after) this.#checkNotNull(change, record, table);
    const typed = (columns: readonly Column[], prefix: string): Column[] =>
      columns.map((column) => ({ ...this.#typed(column, change, table), name: prefix + column.name }));
    const keyColumns = hasKeyColumns && record.key ? this.#columns(record.key as Fields) : [];
    const key = typed(keyColumns, keyPrefix);
    const added = [...key, ...metadata.map((name) => ({ name, value: metadataValue(record, name) }))];
    const shaped = reshaped(named, (row, isWhole) => {
      const columns = this.#columns(row);
      const missing = (isWhole && this.#hasSchemas && table ? table.columns : [])
        .filter(({ column }) => ![...columns, ...keyColumns].some(({ name }) => name === column))
        .map(({ column }) => ({ name: column, value: null }));
      return merged(typed([...columns, ...missing], valuePrefix), added);
    });
    const primaryKey =
      key.length > 0 ? key.map(({ name }) => name) : ownKey?.map((name) => valuePrefix + name);
    return { ...shaped, primaryKey };
  }

  /** Each row is an insert. A tombstone deletes the row of its key. */
  #plainChanges(record: SourceRecord): TableChange[] {
    const rows = record.value as Fields[] | null;
    const timestamp =
      Number.isSafeInteger(record.timestamp) && record.timestamp > 0 ? record.timestamp : null;
    const change = (row: Fields) => ({ ...parseTableId(this.#tableId(row, record)), timestamp });
    if (rows === null) return record.key ? [{ ...change({}), op: 'delete', before: {}, after: null }] : [];
    return rows.map((row) =>
      takeMarkers<TableChange>(
        { ...change(row), op: 'insert', before: null, after: { ...row } },
        this.#isPlaceholder,
      ),
    );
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

  #checkNotNull({ after, unchanged }: Change, record: SourceRecord, table?: DeclaredTable): void {
    const required = [...this.#source.fixedTypes, ...(table?.columns ?? [])].filter(({ notNull }) => notNull);
    const fields = required.length > 0 ? this.#fieldsOf(after as Fields, record) : undefined;
    const missing = required.find(
      ({ column }) => fields?.get(column) == null && !unchanged?.includes(column),
    );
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

  #columns(row: Fields): readonly Column[] {
    const columns = columnsOf(row);
    if (!this.#source.flatten) return columns;
    const unchanged = columns.filter(({ value }) => value === undefined);
    const map = unchanged.find(({ marker }) => isPlainObject(marker));
    if (map) throw badColumn(map.name, `cannot be flattened, as the source left it out. ${UNCHANGED_CURE}`);
    const byName = new Map(columns.map((column) => [column.name, column]));
    const flat = Object.entries(flatten(row)).map(([name, value]) => ({ ...byName.get(name), name, value }));
    return [...flat, ...unchanged];
  }
}
