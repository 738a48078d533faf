/** Ways in which producers write a record `{ customer, note }`, by the libraries that they use. */
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import avsc from 'avsc';
import { zipSync } from 'fflate';
import lz4 from 'lz4js';
import protobuf from 'protobufjs';
import snappy from 'snappyjs';

export interface Order {
  customer: string;
  note: string;
}

const avroOrder = avsc.Type.forSchema({
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'total', type: 'long', default: 1850 },
    { name: 'customer', type: 'string' },
    { name: 'note', type: 'string' },
  ],
});
/** The tag of field 8 is the letter B. */
const protobufOrder = protobuf
  .parse('syntax = "proto3"; message Order { string customer = 1; string note = 8; }')
  .root.lookupType('Order');

const json = (order: Order) => Buffer.from(JSON.stringify(order));
const avro = (order: Order) => avroOrder.toBuffer(order);
const hexEscaped = (text: string, spell: (code: number) => string) =>
  text.replace(/[^a-z0-9]/gi, (character) => spell(character.charCodeAt(0)));

export async function avroContainer(order: Order, codec: string, compress?: (block: Buffer) => Buffer) {
  const codecs = compress && { [codec]: (block, done) => done(null, compress(block)) };
  const file = new avsc.streams.BlockEncoder(avroOrder, { codec, codecs });
  file.end(order);
  return Buffer.concat(await file.toArray());
}

export const FORMATS: Record<string, (order: Order) => Buffer | string | Promise<Buffer>> = {
  JSON: json,
  'JSON with escapes': ({ customer, note }) =>
    `{"customer": "${hexEscaped(customer, (code) => `\\u${code.toString(16).padStart(4, '0')}`)}", "note": "${note}"}`,
  'JSON in JSON': (order) =>
    JSON.stringify({ body: JSON.stringify({ ...order, customer: `Dear\n${order.customer}` }) }),
  'JSON that is cut off': (order) => json(order).subarray(0, -3),
  'decomposed Unicode': (order) => JSON.stringify(order).normalize('NFD'),
  CSV: ({ customer, note }) => `${customer},${note}\r\n`,
  XML: ({ customer, note }) =>
    `<order><to>${hexEscaped(customer, (code) => `&#${code};`)}</to><note>${note}</note></order>`,
  'a form': (order) => String(new URLSearchParams({ ...order })),
  'a URL in a URL': ({ customer }) =>
    `https://shop.example/?next=${encodeURIComponent(`/to?c=${encodeURIComponent(customer)}`)}`,
  'Latin-1': (order) => Buffer.from(JSON.stringify(order), 'latin1'),
  'UTF-16': (order) => Buffer.from(`\uFEFF${JSON.stringify(order)}`, 'utf16le'),
  'UTF-16BE with no mark': (order) => Buffer.from(JSON.stringify(order), 'utf16le').swap16(),
  Avro: avro,
  'framed Avro': (order) => Buffer.concat([Buffer.from([0, 0, 0, 0, 7]), avro(order)]),
  'Avro that Glue compressed': (order) =>
    Buffer.concat([Buffer.from([3, 5]), Buffer.alloc(16, 9), deflateSync(avro(order))]),
  'an Avro container': (order) => avroContainer(order, 'null'),
  'a deflated Avro container': (order) => avroContainer(order, 'deflate'),
  'an Avro container with Snappy': (order) =>
    avroContainer(order, 'snappy', (block) => Buffer.concat([snappy.compress(block), Buffer.alloc(4)])),
  Protobuf: (order) => Buffer.from(protobufOrder.encode(order).finish()),
  'bare deflate': (order) => deflateRawSync(json(order)),
  'bare Snappy': (order) => snappy.compress(json(order)),
  Brotli: (order) => brotliCompressSync(json(order)),
};

/** RFC 8878: one segment, with its size in four bytes, and one block that is stored as it is. */
function zstdFrame(bytes: Buffer) {
  const header = Buffer.from('28b52ffda000000000000000', 'hex');
  header.writeUInt32LE(bytes.length, 5);
  header.writeUIntLE(bytes.length * 8 + 1, 9, 3);
  return Buffer.concat([header, bytes]);
}

export const WRAPPERS: Record<string, (bytes: Buffer) => Buffer> = {
  nothing: (bytes) => bytes,
  gzip: (bytes) => gzipSync(bytes),
  zlib: (bytes) => deflateSync(bytes),
  LZ4: (bytes) => Buffer.from(lz4.compress(bytes)),
  zstd: zstdFrame,
  ZIP: (bytes) => Buffer.from(zipSync({ order: bytes })),
  'base64 in JSON': (bytes) => Buffer.from(JSON.stringify({ body: bytes.toString('base64') })),
  'base64 in a URL': (bytes) => Buffer.from(`https://shop.example/o/${bytes.toString('base64url')}`),
  'base64 in lines': (bytes) => Buffer.from(bytes.toString('base64').replace(/.{76}/g, '$&\r\n')),
  'hex in JSON': (bytes) => Buffer.from(JSON.stringify({ body: `\\x${bytes.toString('hex')}` })),
  'a Buffer in JSON': (bytes) => Buffer.from(JSON.stringify({ body: bytes })),
};
