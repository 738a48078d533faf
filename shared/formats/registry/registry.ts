export type RegistryKind = 'confluent' | 'glue';

export type SchemaFormat = 'AVRO' | 'PROTOBUF' | 'JSON';

export interface SchemaReference {
  /** What the referring schema calls it: a type's name, an import's path or a `$ref`. */
  name: string;
  text: string;
}

export interface RegisteredSchema {
  format: string;
  text: string;
  /** Direct or not, each after those that it refers to. */
  references: SchemaReference[];
}

/** Where formats look up the schema that a record names. Made by `confluentRegistry()` or `glueRegistry()`. */
export interface SchemaRegistry {
  readonly kind: RegistryKind;
  /** Null when the registry says that it has no such schema. Any other failure is a `RetryableError`. */
  fetchSchema(id: string): Promise<RegisteredSchema | null>;
}
