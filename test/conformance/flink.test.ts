import { expect, test } from 'vitest';
import { CODECS } from '../../shared/interop/flink/wire.js';
import { textOf } from './data.js';

const tokens = (proto: string) => proto.match(/"[^"]*"|[\w.]+|\S/g);

test.each(['key', 'value'] as const)("registers exactly Flink's schemas for the error table's %s", (part) => {
  const ours = (layout) => CODECS[layout].schema('error_log', part);
  expect(JSON.parse(ours('flink-avro'))).toEqual(JSON.parse(textOf(`flink/${part}.avsc`)));
  expect(JSON.parse(ours('flink-json'))).toEqual(JSON.parse(textOf(`flink/${part}.schema.json`)));
  expect(tokens(ours('flink-protobuf'))).toEqual(tokens(textOf(`flink/${part}.proto`)));
});
