/** A YAML pipeline once it is checked. It is plain JSON, so that a bundle holds it and no parser. */
import type { SchemaSettings } from '../formats/cdc/table-schemas.js';

export const VALUE_FORMATS = ['debezium-json', 'canal-json', 'maxwell-json', 'json'] as const;
export type ValueFormat = (typeof VALUE_FORMATS)[number];

export const ORDERINGS = ['partition', 'key', 'strict', 'invocation'] as const;

export const METADATA_COLUMNS = [
  'topic',
  'partition',
  'offset',
  'timestamp',
  'timestamp-type',
  'headers',
] as const;
export type MetadataColumn = (typeof METADATA_COLUMNS)[number];

/** The source of a regular expression for a whole name. */
export type Pattern = string;

/** A list of table patterns, as one expression for a whole id, and each with an expression for each part. */
export interface TablePattern {
  whole: Pattern;
  byParts: Pattern[][];
}

export interface SqlType {
  /** In capitals, such as `DECIMAL`. */
  type: string;
  /** The numbers in brackets, with their defaults filled in. */
  sizes: number[];
  /** For a `TIMESTAMP_LTZ` that is written without its zone. */
  zone?: string;
}

export interface FixedType extends SqlType {
  column: string;
  notNull: boolean;
}

/** A `CREATE TABLE` statement. */
export interface DeclaredTable {
  tableId: string;
  columns: FixedType[];
  primaryKey?: string[];
}

export interface CanalTypes {
  field: 'sqlType' | 'mysqlType';
  tinyint1IsBoolean: boolean;
  /** Set where MySQL's TIMESTAMP is an instant: the zone in which Canal writes it. */
  timestampZone?: string;
}

export interface SourceDefinition {
  topics: string[];
  topicPattern?: Pattern;
  headerFilter?: string;
  format: ValueFormat;
  /** The key is a JSON object, whose fields become columns. */
  hasKeyColumns: boolean;
  keyPrefix: string;
  valuePrefix: string;
  metadata: MetadataColumn[];
  databases?: Pattern;
  tables?: Pattern;
  /** Debezium's, for a column that the database did not log. */
  placeholder?: string;
  flatten: boolean;
  primitivesAsText: boolean;
  fixedTypes: FixedType[];
  declaredTables: DeclaredTable[];
  canalTypes?: CanalTypes;
  tableIdFields: string[];
}

export type ProjectedColumn = '*' | { from: string; to: string };

export interface Transform {
  tables: TablePattern;
  projection?: ProjectedColumn[];
  primaryKey?: string[];
}

export interface Route {
  tables: Pattern;
  /** May hold `replaceSymbol`, or else `$1` and the like. */
  sinkTable: string;
  replaceSymbol?: string;
}

export interface SinkDefinition {
  isUpsert: boolean;
  delivery: 'at-least-once' | 'exactly-once';
  format: ValueFormat;
  includeSchema: boolean;
  hashByKey: boolean;
  mapping: { tables: TablePattern; topic: string }[];
  topic?: string;
  headers: Record<string, string>;
  hasTableHeaders: boolean;
}

export interface PipelineDefinition {
  ordering: (typeof ORDERINGS)[number];
  /** The most dead letters in the error budget's window. */
  maxErrors?: number;
  source: SourceDefinition;
  transforms: Transform[];
  routes: Route[];
  onlyFirstRoute: boolean;
  /** Not set where each row is written with the columns that it has. */
  schemas?: SchemaSettings;
  sink: SinkDefinition;
}
