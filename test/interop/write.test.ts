import { Ajv } from 'ajv';
import avsc from 'avsc';
import { build } from 'esbuild';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, it } from 'vitest';
import { dlqEncoder, dlqMessageBytes, dlqMessageId } from '../../shared/envelope/dlq-message.js';
import { checkDlqSettings, DLQ_LAYOUTS, FLINK_LAYOUTS } from '../../shared/envelope/dlq-topics.js';
import { CODECS } from '../../shared/interop/flink/wire.js';
import { recogniseMessage } from '../../shared/interop/recognise.js';
import { originOf } from '../../shared/record/source.js';
import {
  BINARY,
  base64,
  connectHeaders,
  envelopeOf,
  headers,
  message,
  received,
  WRITTEN_AT,
} from '../support/dead-letter-samples.js';

const write = async (layout, envelope) =>
  (await dlqEncoder({ layout, schemaIds: 'orders.dlq:11:12:flink' }))(
    envelope,
    Buffer.from(JSON.stringify(envelope)),
    'dead-letters',
  );
const withoutOurs = (sent) =>
  received({ ...sent, headers: sent.headers.filter(({ name }) => !/^(dlq-|tier|error_type)/.test(name)) });

const bytes = fc.option(fc.uint8Array({ maxLength: 300 }).map((array) => base64(Buffer.from(array))));
const sources = fc.record({
  key: bytes,
  value: bytes,
  partition: fc.nat(),
  offset: fc.bigInt(0n, 2n ** 63n - 1n).map(String),
  timestamp: fc.integer({ min: -1, max: WRITTEN_AT }),
  headers: fc.array(
    fc.record({ name: fc.constantFrom('a', '1', 'é', '__proto__', 'dlq-id', 'dlq-envelope'), value: bytes }),
    { maxLength: 4 },
  ),
});

describe.each(DLQ_LAYOUTS)('the %s layout', (layout) => {
  it('reads back as the same envelope, under the same id', () =>
    fc.assert(
      fc.asyncProperty(sources, async (source) => {
        const envelope = envelopeOf(source);
        const sent = received(await write(layout, envelope));
        expect(await recogniseMessage(sent)).toEqual([{ layout: 'envelope', envelope }]);
        expect(dlqMessageId(sent)).toBe(envelope.id);
      }),
      { seed: 9, numRuns: 60 },
    ));

  it('never writes a record that is too large as a tombstone', async () => {
    const whole = envelopeOf({ value: base64(Buffer.alloc(2 << 20)) });
    const ref = { bucket: 'b', key: 'payloads/x.json', sha256: 'a'.repeat(64) };
    const envelope = { ...whole, source: { ...originOf(whole.source), ref } };
    const sent = await write(layout, envelope);
    expect(dlqMessageBytes(await write(layout, whole))).toBeGreaterThan(2 << 20);
    expect(dlqMessageBytes(sent)).toBeLessThan(4096);
    expect(await recogniseMessage(received(sent))).toEqual([{ layout: 'envelope', envelope }]);
    const [seenByOthers]: any = await recogniseMessage(withoutOurs(sent));
    const value = layout === 'envelope' ? sent.value : Buffer.from(seenByOthers.source.value, 'base64');
    expect(String(value)).toContain(JSON.stringify(ref));
  });
});

it.each(DLQ_LAYOUTS.slice(1))(
  "%s stands without our headers, for the other tool's consumers",
  async (layout) => {
    const envelope = envelopeOf({
      offset: '9007199254740993',
      headers: headers(['bin', BINARY], ['none', null], ['empty', '']),
    });
    const { timestamp, ...rest } = envelope.source;
    expect(await recogniseMessage(withoutOurs(await write(layout, envelope)))).toMatchObject([
      { errorMessage: 'négative total', source: layout === 'connect' ? rest : { ...rest, timestamp } },
    ]);
  },
);

it("keeps another tool's headers on a record that we then dead-letter", async () => {
  const envelope = envelopeOf({ headers: connectHeaders('5', 'upstream') });
  expect(await recogniseMessage(received(await write('connect', envelope)))).toEqual([
    { layout: 'envelope', envelope },
  ]);
});

describe("Flink's error table, against general libraries", () => {
  const envelope = envelopeOf({ headers: headers(['bin', BINARY]) });
  const expected = { error_code: 4, error_reason: 'BUSINESS_RULE_VIOLATION', statement_name: 'orders' };
  const frame = (...parts) => base64(Buffer.concat([Buffer.of(0, 0, 0, 0, 9), ...parts]));
  const theirs = {
    error_code: 0,
    error_reason: 'DESERIALIZATION_ERROR',
    error_message: 'Unknown magic byte',
    error_details: { format: 'avro' },
    processor: 'FLINK',
    affected_type: 'TABLE',
    source_record: {
      topic: 'orders',
      partition: 0,
      offset: 0,
      headers: { bin: BINARY },
      value: Buffer.alloc(0),
    },
  };
  const theirsRead = [
    {
      failedAt: WRITTEN_AT + 5,
      errorName: 'DESERIALIZATION_ERROR',
      details: { format: 'avro' },
      source: {
        topic: 'orders',
        partition: 0,
        offset: '0',
        key: null,
        value: '',
        headers: headers(['bin', BINARY]),
      },
    },
  ];

  it('agrees with avsc both ways', async () => {
    const [key, value] = ['key', 'value'].map((part: any) =>
      avsc.Type.forSchema(JSON.parse(CODECS['flink-avro'].schema('1-orders.dlq', part))),
    );
    expect(value.name).toBe('org.apache.flink.avro.generated.record._1_orders_dlq_value');
    const sent = await write('flink-avro', envelope);
    expect([sent.key!.readUInt32BE(1), sent.value!.readUInt32BE(1)]).toEqual([11, 12]);
    expect(key.fromBuffer(sent.key!.subarray(5))).toMatchObject({ error_timestamp: WRITTEN_AT });
    expect(value.fromBuffer(sent.value!.subarray(5))).toMatchObject({
      ...expected,
      source_record: { offset: 1042, value: BINARY, headers: { bin: BINARY } },
    });
    const row = message({
      key: frame(key.toBuffer({ error_timestamp: WRITTEN_AT + 5 })),
      value: frame(value.toBuffer(theirs)),
    });
    expect(await recogniseMessage(row)).toMatchObject(theirsRead);
  });

  it('agrees with protobufjs both ways', async () => {
    const [key, value] = ['key', 'value'].map((part: any) => {
      const root = protobuf.Root.fromJSON(protobuf.common.get('google/protobuf/timestamp.proto')!);
      protobuf.parse(CODECS['flink-protobuf'].schema('orders.dlq', part), root, { keepCase: true });
      return root.lookupType('org.apache.flink.proto.generated.record.Record');
    });
    expect(value.fieldsArray.map(({ id }) => id)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
    const sent = await write('flink-protobuf', envelope);
    expect(value.toObject(value.decode(sent.value!.subarray(6)), { longs: Number })).toMatchObject({
      ...expected,
      source_record: {
        offset: 1042,
        timestamp: { seconds: 1772373786, nanos: 119e6 },
        headers: { value: [{ key: 'bin', value: BINARY }] },
        value: BINARY,
      },
    });
    const encoded = (type, row) => frame(Buffer.of(0), type.encode(type.fromObject(row)).finish());
    const row = message({
      key: encoded(key, { error_timestamp: { seconds: 1772373787, nanos: 125e6 } }),
      value: encoded(value, {
        ...theirs,
        error_details: [{ key: 'format', value: 'avro' }],
        source_record: { ...theirs.source_record, headers: { value: [{ key: 'bin', value: BINARY }] } },
      }),
    });
    expect(await recogniseMessage(row)).toMatchObject(theirsRead);
  });

  it("reads the headers of Flink's own Protobuf row, which stand in a wrapper", async () => {
    const row = '0008011201721a016d2a01703a01745a1a0a017410001801320e0a0c0a0574726163651203616263420176';
    expect(
      await recogniseMessage(message({ key: null, value: frame(Buffer.from(row, 'hex')) })),
    ).toMatchObject([
      { source: { topic: 't', offset: '1', value: base64('v'), headers: headers(['trace', 'abc']) } },
    ]);
  });

  it('goes on writing, and reads, the plain map under schema ids that release 0.1 registered', async () => {
    const own = headers(['trace', 'abc'], ['none', null], ['empty', '']);
    const encode = await dlqEncoder({ layout: 'flink-protobuf', schemaIds: 'orders.dlq:11:12' });
    const sent = encode(envelopeOf({ headers: own }), Buffer.alloc(0), 'dead-letters');
    expect(sent.value!.toString('hex')).toContain('320c0a057472616365120361626332060a046e6f6e65');
    expect(await recogniseMessage(withoutOurs(sent))).toMatchObject([{ source: { headers: own } }]);
  });

  it('passes its own JSON Schema in Ajv', async () => {
    const sent = await write('flink-json', envelope);
    const validate = new Ajv({ strict: false }).compile(
      JSON.parse(CODECS['flink-json'].schema('orders.dlq', 'value')),
    );
    const row = JSON.parse(sent.value!.subarray(5).toString());
    expect([validate(row), validate({ ...row, processor: null })]).toEqual([true, false]);
    expect(row).toMatchObject({ ...expected, source_record: { value: base64(BINARY) } });
  });

  it.each(FLINK_LAYOUTS)('survives any damage to a %s row', async (layout) => {
    const sent = withoutOurs(await write(layout, envelope));
    const whole = Buffer.from(sent.value!, 'base64');
    for (let at = 5; at < whole.length; at++) {
      const overwritten = Buffer.from(whole).fill(0xff, at, Math.min(at + 4, whole.length));
      for (const value of [whole.subarray(0, at), overwritten]) {
        await recogniseMessage({ ...sent, value: base64(value) }).catch((error) =>
          expect(error.code).toBe('UNRECOGNISED'),
        );
      }
    }
  });
});

it('refuses settings that cannot be honoured', async () => {
  expect(() => checkDlqSettings({ layout: 'avro' as any })).toThrow(/dlq.layout.*flink-avro/);
  expect(() => checkDlqSettings({ layout: 'spring', keyBy: 'error-type' })).toThrow(/fixes the key/);
  await expect(dlqEncoder({ layout: 'flink-json' })).rejects.toThrow(/Deploy the pipeline again/);
});

it('bundles no package for any layout, and loads no layout but the default until it is asked for', async () => {
  const entry = 'shared/envelope/dlq-message.ts';
  const { metafile } = await build({
    entryPoints: [entry],
    bundle: true,
    platform: 'node',
    write: false,
    metafile: true,
  });
  expect(Object.keys(metafile.inputs).filter((path) => path.includes('node_modules'))).toEqual([]);
  const dialects = metafile.inputs[entry]!.imports.filter(({ path }) => path.includes('interop'));
  expect(dialects.map(({ kind }) => kind)).toEqual(['dynamic-import']);
});
