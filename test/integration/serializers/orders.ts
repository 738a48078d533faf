/** One order in each format: its schema, the text from which Java builds it, and the value that we decode. */
import { avro } from '../../../shared/entry/avro.js';
import { protobuf } from '../../../shared/entry/protobuf.js';
import { jsonSchema } from '../../../shared/entry/registry.js';

const AVRO_SCHEMA = JSON.stringify({
  type: 'record',
  name: 'Order',
  namespace: 'shop',
  fields: [
    { name: 'id', type: 'long' },
    { name: 'note', type: ['null', 'string'] },
    { name: 'total', type: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 } },
    { name: 'at', type: { type: 'long', logicalType: 'timestamp-micros' } },
  ],
});

/** By name Order comes after a map's entry, and in the file it is not the first. */
const PROTO = `syntax = "proto3"; package shop; import "google/type/postal_address.proto";
  message Cart { map<string, int32> counts = 1; }
  message Order { int64 id = 1; string note = 2; google.type.PostalAddress to = 3; }`;

const JSON_SCHEMA = JSON.stringify({
  $schema: 'http://json-schema.org/draft-07/schema#',
  type: 'object',
  properties: {
    note: { type: 'string', pattern: '^\\p{Alnum}+$' },
    total: { type: 'number', multipleOf: 0.01 },
  },
});

const id = 9007199254740993n;
const NO_ADDRESS = {
  revision: 0,
  regionCode: '',
  languageCode: '',
  postalCode: '',
  sortingCode: '',
  administrativeArea: '',
  locality: '',
  sublocality: '',
  addressLines: [],
  recipients: [],
  organization: '',
};

export const ORDERS = [
  {
    format: 'AVRO',
    schema: AVRO_SCHEMA,
    text: `{"id":${id},"note":{"string":"é"},"total":"\\u00fb.","at":1772373787120001}`,
    value: { id, note: 'é', total: '-12.34', at: '2026-03-01T14:03:07.120001Z' },
    reader: (registry) => avro({ registry }),
    writer: (registry) => avro({ registry, schema: AVRO_SCHEMA, register: true }),
    local: avro({ schema: AVRO_SCHEMA, framed: true }),
  },
  {
    format: 'PROTOBUF',
    schema: PROTO,
    text: `id: ${id} note: "rush" to { postal_code: "75001" address_lines: "1 rue" }`,
    value: { id, note: 'rush', to: { ...NO_ADDRESS, postalCode: '75001', addressLines: ['1 rue'] } },
    reader: (registry) => protobuf({ registry }),
    writer: (registry) => protobuf({ registry, proto: PROTO, message: 'Order', register: true }),
    local: protobuf({ proto: PROTO, message: 'Order' }),
  },
  {
    format: 'JSON',
    schema: JSON_SCHEMA,
    text: `{"id":${id},"note":"rush","total":12.5}`,
    value: { id, note: 'rush', total: 12.5 },
    reader: (registry) => jsonSchema({ registry }),
    writer: (registry) => jsonSchema({ registry, schema: JSON_SCHEMA, register: true }),
    local: undefined,
  },
];
