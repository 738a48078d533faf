export { type AvroOptions, type AvroSchema, avro } from '../formats/avro/avro.js';
export { branchOf } from '../formats/avro/branches.js';
