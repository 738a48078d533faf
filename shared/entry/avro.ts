export { type AvroOptions, type AvroSchema, avro } from '../formats/avro/avro.js';
