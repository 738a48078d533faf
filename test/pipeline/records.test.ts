import { expect, test } from 'vitest';
import { z } from 'zod';
import { FILTERED, json, raw, text } from '../../shared/entry/index.js';
import { pipelineRig } from '../support/pipeline-rig.js';

function recording(options = {}) {
  const seen: any[] = [];
  return { seen, ...pipelineRig({ process: (record: any) => void seen.push(record), ...options }) };
}

const eventOf = (eventSource: string, ...records: object[]) => ({
  eventSource,
  records: {
    anything: records.map((record, offset) => ({
      topic: 'a-1',
      partition: 2,
      offset,
      timestamp: Date.now(),
      ...record,
    })),
  },
});

test.each(['aws:kafka', 'SelfManagedKafka', 'aws:SelfManagedKafka'])(
  'reads an event from %s',
  async (source) => {
    const { seen, lambda } = recording();
    const headers = [
      { a: [49] },
      { bin: [-1, 0] },
      { a: [50] },
      { gone: [49] },
      { gone: null },
      JSON.parse('{"__proto__":[120]}'),
    ];
    await lambda.invoke(eventOf(source, { key: btoa('k'), value: btoa('{"n":1}'), headers, timestamp: 7 }));
    const [record] = seen;
    expect({ ...record }).toEqual({
      topic: 'a-1',
      partition: 2,
      offset: '0',
      timestamp: 7,
      key: 'k',
      value: { n: 1 },
      attempt: 1,
      replay: null,
      headers: record.headers,
      raw: record.raw,
      id: expect.stringMatching(/^[0-9a-f]{32}/),
    });
    expect(Object.entries(record.headers)).toEqual([
      ['a', '2'],
      ['bin', '\ufffd\0'],
      ['__proto__', 'x'],
    ]);
    expect(record.raw.headers.map(({ name, value }: any) => [name, value?.toString('hex')])).toEqual([
      ['a', '31'],
      ['bin', 'ff00'],
      ['a', '32'],
      ['gone', '31'],
      ['gone', undefined],
      ['__proto__', '78'],
    ]);
    expect(JSON.parse(JSON.stringify(record))).toMatchObject({
      id: expect.stringMatching(/^[0-9a-f]{64}$/),
      headers: { a: '2' },
    });
  },
);

test('an absent or null value is a tombstone, and an empty one is a value', async () => {
  const records = [{}, { value: null, key: null, headers: null }, { value: '' }];
  const skipping = recording({ value: text() });
  await skipping.lambda.invoke(eventOf('aws:kafka', ...records));
  expect(skipping.seen.map(({ value }) => value)).toEqual(['']);
  expect(skipping.counts).toMatchObject({ received: 3, processed: 1, filtered: 2 });

  const processing = recording({ value: raw(), tombstones: 'process' });
  await processing.lambda.invoke(eventOf('aws:kafka', ...records));
  expect(processing.seen.map(({ value }) => value)).toEqual([null, null, Buffer.alloc(0)]);
});

test('a key that is not text arrives as bytes, and fails a record only if a key format was asked for', async () => {
  const key = Buffer.from([0xff, 0xfe]);
  const plain = recording();
  await plain.invoke([{ key }, { key: '' }, {}]);
  expect(plain.seen.map((record) => record.key)).toEqual([key, '', null]);

  const typed = recording({ key: json(z.number()), value: json(z.object({})) });
  await typed.invoke([
    { key },
    { key: '"a"' },
    { key: '1', value: '{' },
    { key: '1', value: '2' },
    { key: '1' },
    {},
  ]);
  expect(typed.letters().map((letter) => [letter.failed_step, letter.error_type])).toEqual([
    ['decode-key', 'JSON_PARSE_FAILURE'],
    ['validate-key', 'SCHEMA_VALIDATION_FAILURE'],
    ['decode', 'JSON_PARSE_FAILURE'],
    ['validate', 'SCHEMA_VALIDATION_FAILURE'],
  ]);
  expect(typed.seen.map((record) => record.key)).toEqual([1, null]);
});

test('headerFilter applies before decoding', async () => {
  const { invoke, counts } = recording({ headerFilter: 'kind:order' });
  await invoke([{ value: 'not JSON', headers: { kind: 'ping' } }, { headers: { kind: 'order' } }]);
  expect(counts).toMatchObject({ processed: 1, filtered: 1, deadLettered: 0 });
});

test("a user's format may wait, filter, or throw anything", async () => {
  const decode = async (bytes: Buffer) => (bytes.length === 0 ? FILTERED : bytes.readUInt32BE());
  const { invoke, seen, letters, counts } = recording({ value: { name: 'uint32', decode } });
  await invoke([{ value: Buffer.from([0, 0, 1, 0]) }, { value: '' }, { value: 'a' }]);
  expect(seen.map(({ value }) => value)).toEqual([256]);
  expect(counts.filtered).toBe(1);
  expect(letters()).toMatchObject([{ error_type: 'DESERIALIZATION_FAILURE', error_name: 'RangeError' }]);
});

test('a handler that changes the raw bytes does not change the dead letter', async () => {
  const { invoke, letters } = pipelineRig({
    value: raw(),
    process(record: any) {
      record.value.fill(0);
      record.raw.value.fill(0);
      record.raw.headers[0].value.fill(0);
      throw new Error('no');
    },
  });
  await invoke([{ value: 'abc', headers: { h: 'x' } }]);
  expect(letters()[0].source).toMatchObject({
    value: btoa('abc'),
    headers: [{ name: 'h', value: btoa('x') }],
  });
});

test('a copy of the context has all that its type says', async () => {
  let copy: any;
  const { invoke, onTopic } = pipelineRig({
    process(_: unknown, context: any) {
      copy = { ...context };
      copy.step('send', () => copy.publish({ topic: 'out', value: 1 }));
    },
  });
  await invoke([{}]);
  expect(Object.keys(copy).sort()).toEqual(['attempt', 'lambda', 'publish', 'replay', 'signal', 'step']);
  expect([copy.signal.aborted, onTopic('out')]).toEqual([false, [1]]);
});
