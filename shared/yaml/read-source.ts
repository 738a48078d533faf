/** The `source` section: what is read, from where, and how a record becomes rows. */
import { parsePosition } from '../archive/positions.js';
import { messageOf } from '../base/dlq-error.js';
import { PLACEHOLDER_SETTING } from '../formats/cdc/markers.js';
import { headerFilter } from '../record/header-filter.js';
import {
  type CanalTypes,
  METADATA_COLUMNS,
  type MetadataColumn,
  type SourceDefinition,
  type ValueFormat,
} from './definition.js';
import { BadValue, type Section } from './document.js';
import type { KeyOf } from './keys.js';
import { declaredTables, fixedTypes } from './sql-types.js';
import { columnNames, regularExpression, topicNames } from './syntax.js';

type Source = Section<'source'>;

const MAX_TABLE_ID_PARTS = 3;
const PLACEHOLDER_KEY = 'debezium-json.unavailable.value.placeholder';

function refuseUnless(source: Source, applies: boolean, needed: string, ...keys: KeyOf<'source'>[]): void {
  const stray = keys.find((key) => source.text(key) !== undefined);
  if (stray && !applies) throw source.error(stray, `has no use without "${needed}"`);
}

function metadataColumns(text: string): MetadataColumn[] {
  const names = columnNames(text.toLowerCase()) as MetadataColumn[];
  const stray = names.find((name) => !METADATA_COLUMNS.includes(name));
  if (stray)
    throw new BadValue(`has ${JSON.stringify(stray)}, which is none of ${METADATA_COLUMNS.join(', ')}`);
  return names;
}

function tableIdFields(text: string): string[] {
  const names = columnNames(text);
  if (names.length > MAX_TABLE_ID_PARTS) throw new BadValue(`names more than ${MAX_TABLE_ID_PARTS} fields`);
  return names;
}

function placeholder(text: string): string {
  if (PLACEHOLDER_SETTING.test(text)) return text;
  throw new BadValue('should have two hex digits for each byte after "hex:"');
}

function checkedFilter(text: string): string {
  try {
    headerFilter(text);
    return text;
  } catch (error) {
    throw new BadValue(messageOf(error).replace(/^.*?headerFilter"? |\.$/g, ''));
  }
}

function readCanalTypes(source: Source, timeZone: string): CanalTypes | undefined {
  const strategy = source.text('canal-json.infer-schema.strategy') ?? 'AUTO';
  if (strategy === 'AUTO') return undefined;
  const isInstant = source.text('canal-json.mysql.treat-mysql-timestamp-as-datetime-enabled') === 'false';
  return {
    field: strategy === 'SQL_TYPE' ? 'sqlType' : 'mysqlType',
    tinyint1IsBoolean: source.text('canal-json.mysql.treat-tinyint1-as-boolean.enabled') !== 'false',
    timestampZone: isInstant ? timeZone : undefined,
  };
}

export function readSource(source: Source, timeZone: string): SourceDefinition {
  const topics = source.parsed('topic', topicNames);
  const topicPattern = source.parsed('topic-pattern', regularExpression);
  if (topics && topicPattern) throw source.error('topic-pattern', 'cannot go with "topic". Keep one of them');
  if (!topics && !topicPattern) throw source.error('topic', 'is missing. Give it, or "topic-pattern"');
  const format = (source.text('value.format') ?? 'debezium-json') as ValueFormat;
  const hasKeyColumns = source.text('key.format') !== undefined;
  refuseUnless(source, hasKeyColumns, 'key.format: json', 'key.fields-prefix');
  refuseUnless(source, format === 'json', 'value.format: json', 'json.decode.parser-table-id.fields');
  refuseUnless(
    source,
    format === 'debezium-json' || format === 'json',
    'value.format: debezium-json',
    PLACEHOLDER_KEY,
  );
  const includes = ['canal-json.database.include', 'canal-json.table.include'] as const;
  refuseUnless(
    source,
    format === 'canal-json',
    'value.format: canal-json',
    ...includes,
    'canal-json.infer-schema.strategy',
  );
  const [databases, tables] = includes.map((key) => source.parsed(key, regularExpression));
  return {
    topics: topics ?? [],
    topicPattern,
    headerFilter: source.parsed('scan.header-filter', checkedFilter),
    format,
    hasKeyColumns,
    keyPrefix: source.text('key.fields-prefix') ?? '',
    valuePrefix: source.text('value.fields-prefix') ?? '',
    metadata: source.parsed('metadata.list', metadataColumns) ?? [],
    databases,
    tables,
    placeholder: source.parsed(PLACEHOLDER_KEY, placeholder),
    flatten: source.isOn('json.infer-schema.flatten-nested-columns.enable'),
    primitivesAsText: (['json', 'debezium-json', 'canal-json'] as const).some((name) =>
      source.isOn(`${name}.infer-schema.primitive-as-string`),
    ),
    fixedTypes: source.parsed('json.infer-schema.fixed-types', fixedTypes) ?? [],
    declaredTables: source.parsed('scan.value.initial-schemas.ddls', declaredTables) ?? [],
    canalTypes: readCanalTypes(source, timeZone),
    tableIdFields: source.parsed('json.decode.parser-table-id.fields', tableIdFields) ?? [],
  };
}

const LAST_TIME = Date.UTC(9999, 0, 1);
/** A smaller number is most likely in seconds: as milliseconds it lies before 1973. */
const LEAST_MILLISECONDS = 1e11;

function startTime(text: string): string {
  const time = Number(text);
  if (time === 0 || (time >= LEAST_MILLISECONDS && time < LAST_TIME)) return new Date(time).toISOString();
  throw new BadValue(`is ${text}, which is not a time in epoch milliseconds, such as 1772373787000`);
}

function startOffsets(text: string): string {
  try {
    if (parsePosition(text, { name: 'it' }).kind === 'offsets') return text;
  } catch (error) {
    if (/partition|offset/i.test(text)) throw new BadValue(messageOf(error).replace(/^it |\.$/g, ''));
  }
  throw new BadValue('should be like partition:0,offset:42;partition:1,offset:300');
}

const STARTS: Record<string, string> = {
  'earliest-offset': 'earliest',
  'latest-offset': 'latest',
  'group-offsets': 'group',
};
const START_KEYS = {
  timestamp: ['scan.startup.timestamp-millis', startTime],
  'specific-offsets': ['scan.startup.specific-offsets', startOffsets],
} as const;

/** As `startFrom` and `--start` take it. */
export function readStart(source: Source): string | undefined {
  const mode = source.text('scan.startup.mode');
  let start = mode && STARTS[mode];
  for (const [name, [key, parse]] of Object.entries(START_KEYS)) {
    refuseUnless(source, mode === name, `scan.startup.mode: ${name}`, key);
    if (mode !== name) continue;
    start = source.parsed(key, parse);
    if (!start) throw source.error('scan.startup.mode', `is ${name}, which needs "${key}"`);
  }
  return start;
}

export function readMaxErrors(source: Source): number | undefined {
  const key = 'ingestion.error-tolerance.max-count';
  const count = Number(source.text(key) ?? -1);
  if (count < -1) throw source.error(key, `is ${count}. Give 0 or more, or -1 for no limit`);
  return count === -1 ? undefined : count;
}
