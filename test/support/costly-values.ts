/** Values that are cheap to send and would be costly to decode, each with a healthy value of the same format. */
import { constants, deflateRawSync } from 'node:zlib';
import { avro } from '../../shared/entry/avro.js';
import { csv } from '../../shared/entry/csv.js';
import { protobuf } from '../../shared/entry/protobuf.js';
import { jsonSchema } from '../../shared/entry/registry.js';
import type { Format } from '../../shared/formats/format.js';
import { json } from '../../shared/formats/json.js';
import { avroContainer, glueFrame, hex, registryOf, zigzag } from './wire-bytes.js';

export interface CostlyValue {
  name: string;
  format(): Format<unknown>;
  healthy: Buffer | string;
  costly(): Buffer | string;
}

/** Raw deflate for `times` copies of a mebibyte of `fill`, without ever holding them. */
function deflated(fill: string, times: number) {
  const block = deflateRawSync(Buffer.alloc(2 ** 20, fill), { finishFlush: constants.Z_FULL_FLUSH });
  return Buffer.concat([...Array(times).fill(block), deflateRawSync('')]);
}

const arrayOf = (items: unknown) => () => avro({ schema: { type: 'array', items } });
const tree = () => protobuf({ proto: 'syntax = "proto3"; message Tree { repeated Tree kids = 1; }' });
const glueJson = () => jsonSchema({ registry: registryOf('glue', 'JSON', {}) });
const ZLIB_HEADER = hex('789c');

/** Each level is a tag and a length of four bytes. */
function nestedTrees(depth: number) {
  const bytes = Buffer.alloc(depth * 5);
  for (let at = 0; at < bytes.length; at += 5) {
    const length = bytes.length - at - 5;
    bytes.set([0x0a, length | 0x80, (length >> 7) | 0x80, (length >> 14) | 0x80, length >> 21], at);
  }
  return bytes;
}

export const COSTLY_VALUES: CostlyValue[] = [
  {
    name: 'Avro: 5 bytes claim 2 billion integers',
    format: arrayOf('int'),
    healthy: hex('020200'),
    costly: () => zigzag(2e9),
  },
  {
    name: 'Avro: 5 bytes claim a million nulls',
    format: arrayOf('null'),
    healthy: hex('0200'),
    costly: () => Buffer.concat([zigzag(1.1e6), hex('00')]),
  },
  {
    name: 'Avro: a map claims 2^62 entries',
    format: () => avro({ schema: { type: 'map', values: 'null' } }),
    healthy: hex('00'),
    costly: () => zigzag(2n ** 62n),
  },
  {
    name: 'Avro: a list 100,000 records deep',
    format: () =>
      avro({ schema: { type: 'record', name: 'Link', fields: [{ name: 'next', type: ['null', 'Link'] }] } }),
    healthy: hex('0200'),
    costly: () => hex(`${'02'.repeat(100_000)}00`),
  },
  {
    name: 'Avro: a container inflates to 2 GB',
    format: () => avro({ container: true }),
    healthy: avroContainer('int', 'null', [1, hex('02')]),
    costly: () => avroContainer('int', 'deflate', [1, deflated('\0', 2048)]),
  },
  {
    name: 'Glue: a value inflates to 2 GB',
    format: glueJson,
    healthy: glueFrame('{}'),
    costly: () => glueFrame(Buffer.concat([ZLIB_HEADER, deflated(' ', 2048)]), 5),
  },
  {
    name: 'JSON: 100,000 nested brackets',
    format: json,
    healthy: '[]',
    costly: () => '['.repeat(100_000) + ']'.repeat(100_000),
  },
  {
    name: 'JSON: 2 million nested brackets',
    format: json,
    healthy: '[]',
    costly: () => '['.repeat(2e6) + ']'.repeat(2e6),
  },
  { name: 'JSON: an integer of 4 million digits', format: json, healthy: '1', costly: () => '1'.repeat(4e6) },
  {
    name: 'Protobuf: 5 bytes claim 4 GB',
    format: tree,
    healthy: hex('0a00'),
    costly: () => hex('0affffffff0f'),
  },
  {
    name: 'Protobuf: 100,000 nested messages',
    format: tree,
    healthy: hex('0a00'),
    costly: () => nestedTrees(100_000),
  },
  {
    name: 'Protobuf: 100,000 nested unknown groups',
    format: tree,
    healthy: hex('1314'),
    costly: () => hex('13'.repeat(100_000)),
  },
  {
    name: 'Protobuf: 2 million empty messages',
    format: tree,
    healthy: hex('0a00'),
    costly: () => Buffer.alloc(4e6, hex('0a00')),
  },
  {
    name: 'CSV: 4 million separators',
    format: () => csv({ columns: ['a', 'b'] }),
    healthy: '1,2',
    costly: () => ','.repeat(4e6),
  },
];
