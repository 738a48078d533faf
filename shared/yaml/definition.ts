/** A YAML pipeline once it is checked. It is plain JSON, so that a bundle holds it and no parser. */

export const VALUE_FORMATS = ['debezium-json', 'canal-json', 'maxwell-json', 'json'] as const;
export type ValueFormat = (typeof VALUE_FORMATS)[number];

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

export interface FixedType {
  column: string;
  /** In capitals, such as `DECIMAL`. */
  type: string;
  /** The numbers in brackets, with their defaults filled in. */
  sizes: number[];
  notNull: boolean;
}

export interface SourceDefinition {
  topics: string[];
  topicPattern?: Pattern;
  format: ValueFormat;
  /** The key is a JSON object, whose fields become columns. */
  hasKeyColumns: boolean;
  keyPrefix: string;
  valuePrefix: string;
  metadata: MetadataColumn[];
  databases?: Pattern;
  tables?: Pattern;
  flatten: boolean;
  primitivesAsText: boolean;
  fixedTypes: FixedType[];
  tableIdFields: string[];
}

export type ProjectedColumn = '*' | { from: string; to: string };

export interface Transform {
  tables: Pattern;
  projection?: ProjectedColumn[];
  primaryKey?: string[];
}

export interface Route {
  tables: Pattern;
  sinkTable: string;
}

export interface SinkDefinition {
  isUpsert: boolean;
  format: ValueFormat;
  includeSchema: boolean;
  hashByKey: boolean;
  mapping: { tables: Pattern; topic: string }[];
  topic?: string;
}

export interface PipelineDefinition {
  ordering: 'key' | 'invocation';
  /** The most dead letters in the error budget's window. */
  maxErrors?: number;
  source: SourceDefinition;
  transforms: Transform[];
  routes: Route[];
  sink: SinkDefinition;
}
