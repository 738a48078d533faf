/** Bytes as producers frame them. Apart from formats.ts so that programs outside vitest can use them. */
import type { RegisteredSchema, SchemaRegistry } from '../../shared/formats/registry/registry.js';

export const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');

export function confluentFrame(id: number, ...parts: (Uint8Array | string)[]) {
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(id, 1);
  return Buffer.concat([prefix, ...parts.map((part) => Buffer.from(part))]);
}

export const GLUE_ID = '7d55d475-2244-4485-8341-f74468c1e058';

export function glueFrame(body: Uint8Array | string, compression = 0, id = GLUE_ID) {
  return Buffer.concat([Buffer.of(3, compression), hex(id.replaceAll('-', '')), Buffer.from(body)]);
}

/** A registry with no network, which answers every id and subject with one schema. */
export function registryOf(
  kind: SchemaRegistry['kind'],
  format: string,
  schema: unknown,
  references: RegisteredSchema['references'] = [],
): SchemaRegistry {
  const text = typeof schema === 'string' ? schema : JSON.stringify(schema);
  const registered = { format, text, references };
  const id = kind === 'glue' ? GLUE_ID : '1';
  const version = async () => ({ id, schema: registered });
  return { kind, fetchSchema: async () => registered, latestVersion: version, findVersion: version };
}

/** Avro's zigzag varint, which is also Protobuf's sint64. */
export function zigzag(value: number | bigint) {
  let rest = BigInt.asUintN(64, (BigInt(value) << 1n) ^ (BigInt(value) >> 63n));
  const bytes = [];
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.from([...bytes, Number(rest)]);
}

export function avroBytes(value: Uint8Array | string) {
  return Buffer.concat([zigzag(Buffer.from(value).length), Buffer.from(value)]);
}

/** Each block is a count and its bytes as stored. */
export function avroContainer(schema: unknown, codec: string, ...blocks: [number, Uint8Array][]) {
  const sync = Buffer.from('0123456789abcdef');
  const metadata = ['avro.schema', JSON.stringify(schema), 'avro.codec', codec].map(avroBytes);
  const stored = blocks.flatMap(([count, bytes]) => [zigzag(count), avroBytes(bytes), sync]);
  return Buffer.concat([Buffer.from('Obj\x01'), zigzag(2), ...metadata, zigzag(0), sync, ...stored]);
}
