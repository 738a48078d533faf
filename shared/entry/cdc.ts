export { canal } from '../formats/cdc/canal.js';
export type { Change, ChangeOptions } from '../formats/cdc/change.js';
export { type DebeziumOptions, debezium } from '../formats/cdc/debezium.js';
export { maxwell } from '../formats/cdc/maxwell.js';
