export { type ConfluentRegistryOptions, confluentRegistry } from '../adapters/registry/confluent.js';
export type { RegistryCredentials } from '../adapters/registry/confluent-http.js';
export { type GlueRegistryOptions, glueRegistry } from '../adapters/registry/glue.js';
export { type JsonSchemaOptions, jsonSchema } from '../formats/json-schema/json-schema.js';
export type { SchemaRegistry } from '../formats/registry/registry.js';
