export type RegistryKind = 'confluent' | 'glue';

export type SchemaFormat = 'AVRO' | 'PROTOBUF' | 'JSON';

export interface SchemaReference {
  /** What the referring schema calls it: a type's name, an import's path or a `$ref`. */
  name: string;
  text: string;
}

export interface RegisteredSchema {
  /** Null where the registry does not say, as in Apicurio's own API. */
  format: string | null;
  text: string;
  /** Direct or not, each after those that it refers to. */
  references: SchemaReference[];
  /** The name of a rule under which the registry's clients encrypt records of this schema, or fields of them. */
  encryptionRule?: string;
}

/** A schema that a format's options hold. */
export interface OwnSchema {
  format: SchemaFormat;
  text: string;
  /** The direct ones. Each one's name is also its subject. */
  references: { name: string; schema: OwnSchema }[];
}

export interface SubjectVersion {
  id: string;
  schema: RegisteredSchema;
}

/**
 * Where formats look up schemas. Made by `confluentRegistry()` or `glueRegistry()`.
 *
 * Each function gives null when the registry says that it has no such schema, and throws `RetryableError` when
 * the registry gives no answer.
 */
export interface SchemaRegistry {
  readonly kind: RegistryKind;
  /** Records may be framed by Apicurio's own serializers. */
  readonly isApicurio?: boolean;
  /** Records under an encryption rule are decoded as they are. */
  readonly allowCiphertext?: boolean;
  /** Ids are unique only within one of Confluent's contexts, and `subject` says which. */
  fetchSchema(id: string, subject?: string): Promise<RegisteredSchema | null>;
  latestVersion?(subject: string): Promise<SubjectVersion | null>;
  /** Throws `ValidationError` when the registry refuses to register the schema. */
  findVersion?(subject: string, schema: OwnSchema, register: boolean): Promise<SubjectVersion | null>;
}
