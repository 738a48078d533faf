import { expect, test } from 'vitest';
import { z } from 'zod';
import { BusinessRuleError, consumer, json, RetryableError } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { many, pipelineRig } from '../support/pipeline-rig.js';

test("outputs are sent only for records that succeed, and carry their source's id", async () => {
  const ids: string[] = [];
  const kit = testPipeline(
    consumer({
      process(record: any, { publish }) {
        publish({
          topic: 'out',
          key: record.key,
          value: record.value,
          headers: { a: 'b', none: null, skipped: undefined },
        });
        if (record.value.refuse) throw new BusinessRuleError('no');
        publish({ topic: 'out', value: null });
        ids.push(record.id);
      },
    }),
  );
  await kit.invoke(kafkaEvent([{ value: { refuse: true } }, { key: 'k', value: '{"n":9007199254740993}' }]));
  const source = { name: 'source-id', value: Buffer.from(ids[0]!) };
  expect(kit.published).toEqual([
    {
      topic: 'out',
      key: Buffer.from('k'),
      value: Buffer.from('{"n":9007199254740993}'),
      headers: [{ name: 'a', value: Buffer.from('b') }, { name: 'none', value: null }, source],
    },
    { topic: 'out', key: null, value: null, headers: [source] },
  ]);
});

const forward = ({ key, offset }: any, { publish }: any) => publish({ topic: 'out', key, value: offset });

test("an invocation's outputs go in one send, in order for a key", async () => {
  const { invoke, calls, onTopic } = pipelineRig({
    process: async (record: any, context: any) => forward(record, context),
  });
  await invoke(many(100, () => ({ key: 'k' })));
  expect(calls.filter((call) => !call.startsWith('state.'))).toEqual(['producer.send']);
  expect(onTopic('out')).toEqual(many(100, (index) => index));
});

test('a record is not done until the broker has its output', async () => {
  const { invoke, drain, down, counts, onTopic } = pipelineRig({ process: forward });
  down.add('producer');
  await invoke([{}]);
  expect(counts.processed).toBe(0);
  down.clear();
  await drain();
  expect(counts).toMatchObject({ processed: 1, retried: 1 });
  expect(onTopic('out')).toEqual([0]);
});

test('an output that can never be sent is a PUBLISH_FAILURE of its record alone', async () => {
  const circular: any = {};
  circular.self = circular;
  const outputs = [
    { topic: 'out', value: Buffer.alloc(2_000_000) },
    { topic: 'no spaces', value: 1 },
    { topic: 'out' },
    { topic: 'out', value: circular },
    { topic: 'out', value: 1, key: 7 },
    { topic: 'out', value: 1, partition: -1 },
    { topic: 'out', value: 1, partition: 2 },
  ];
  const { invoke, letters, producer } = pipelineRig({
    process: ({ offset }: any, { publish }: any) => publish(outputs[offset]),
  });
  await invoke(outputs.map(() => ({})));
  expect(letters().map((letter) => `${letter.error_type} ${letter.failed_step}`)).toEqual(
    many(6, () => 'PUBLISH_FAILURE publish'),
  );
  expect(producer.messages.filter(({ topic }) => topic === 'out')).toMatchObject([{ partition: 2 }]);
});

test('publish after process has returned throws, rather than drop the output', async () => {
  const kept: any[] = [];
  await pipelineRig({ process: (_: unknown, { publish }: any) => kept.push(publish) }).invoke([{}]);
  expect(() => kept[0]({ topic: 'out', value: 1 })).toThrow('after process() had finished');
});

test.each([
  ['no-topic', 1],
  ['denied', 0],
] as const)('a refusal for %s makes %d dead letters at once', async (reason, deadLettered) => {
  const { invoke, producer, counts } = pipelineRig({ process: forward });
  producer.send = async (messages) =>
    messages.map(() => ({ status: 'refused', reason, error: new Error(reason) }));
  await invoke([{}]);
  expect(counts).toMatchObject({ received: 1, processed: 0, deadLettered });
});

test('format and keyFormat encode an output, and one that does not fit keeps all of its record unsent', async () => {
  const Total = json(z.object({ total: z.number() }));
  const later = { name: 'later', decode() {}, encode: async (value: any) => Buffer.from(`<${value.id}>`) };
  const { invoke, letters, producer } = pipelineRig({
    process({ value, offset }: any, { publish }: any) {
      publish({ topic: 'out', key: { id: offset }, keyFormat: later, value: 'first', format: json() });
      publish({ topic: 'out', value, format: Total });
    },
  });
  await invoke([{ value: { total: 1 } }, { value: { total: 'x' } }]);
  const sent = producer.messages.filter(({ topic }) => topic === 'out');
  expect(sent.map(({ key, value }) => `${key} ${value}`)).toEqual(['<0> "first"', 'null {"total":1}']);
  expect(letters()).toMatchObject([
    {
      error_type: 'PUBLISH_FAILURE',
      failed_step: 'publish',
      error_message: expect.stringContaining('total'),
    },
  ]);
});

test('a registry that is down while an output is encoded retries the record', async () => {
  const encode = async (_: unknown, { attempt }: any) =>
    attempt === 1 ? Promise.reject(new RetryableError('registry is down')) : Buffer.from('1');
  const { invoke, drain, counts, onTopic } = pipelineRig({
    process: (_: unknown, { publish }: any) =>
      publish({ topic: 'out', value: 1, format: { name: 'remote', encode } }),
  });
  await invoke([{}]);
  await drain();
  expect([counts.retried, onTopic('out')]).toEqual([1, [1]]);
});
