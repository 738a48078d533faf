export { canal } from '../formats/cdc/canal.js';
export type { Change } from '../formats/cdc/change.js';
export type { ChangeOptions } from '../formats/cdc/change-format.js';
export type { ConnectSchema } from '../formats/cdc/connect-schema.js';
export { type DebeziumOptions, debezium } from '../formats/cdc/debezium.js';
export { maxwell } from '../formats/cdc/maxwell.js';
export { keyOf, type Upsert, upserts } from '../formats/cdc/upserts.js';
