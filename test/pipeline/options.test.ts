import { expect, expectTypeOf, test } from 'vitest';
import { z } from 'zod';
import { consumer, json } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';

const process = () => {};

test.each([
  [undefined, '"process" is missing'],
  [{ proces: process }, '"proces" does not exist. Use "process"'],
  [{ process, concurrency: 0 }, '"concurrency" must be a whole number, 1 or more, not 0'],
  [{ process, timeout: '30s' }, '"timeout" must be milliseconds from 1 to 900000, not "30s"'],
  [{ process, value: json }, '"value" must be a format, such as json() or json(schema), not a function'],
  [{ process, value: z.string() }, '"value" must be a format'],
  [{ process, retry: 3 }, '"retry" must be an object, not 3'],
  [{ process, retry: { attempts: -1 } }, '"retry.attempts" must be a whole number'],
  [{ process, retry: { backoff: 2 } }, '"retry.backoff" does not exist. There are attempts, delay'],
  [{ process, retry: { delay: Number.NaN } }, '"retry.delay" must be milliseconds'],
  [
    { process, ordering: 'Key' },
    '"ordering" must be "key" or "partition" or "strict" or "invocation", not "Key"',
  ],
  [{ process, tombstones: true }, '"tombstones" must be "skip" or "process"'],
  [{ process, headerFilter: 'a' }, '"headerFilter" has no colon'],
  [{ process, breaker: { keys: 1 } }, '"breaker.keys" must be a whole number, 2 or more'],
  [{ process, errorBudget: { window: 1000 } }, '"errorBudget" needs a count, a share or both'],
  [{ process, errorBudget: { share: 5 } }, '"errorBudget.share" must be a share from 0 to 1'],
])('a wrong option fails at start-up and names itself: %#', (options: any, message) => {
  expect(() => consumer(options)).toThrow(message);
});

test('an option that is undefined takes its default', async () => {
  const kit = testPipeline(consumer({ process, retry: { attempts: undefined }, concurrency: undefined }));
  await kit.invoke(kafkaEvent([{ value: {} }]));
  expect(kit.counts.processed).toBe(1);
});

test.each([
  [{ Records: [{ eventSource: 'aws:kinesis' }] }, 'an event from "aws:kinesis"'],
  [{ source: 'aws.events' }, 'an event from "aws.events"'],
  [{ hello: 1 }, 'no "eventSource"'],
  [null, 'no "eventSource"'],
  [{ eventSource: 'aws:kafka' }, 'it has no "records"'],
  [
    { eventSource: 'aws:kafka', records: { a: [{ topic: 'a', partition: 0 }] } },
    'records["a"][0] has no whole number as "offset"',
  ],
  [
    { Records: [{ eventSource: 'aws:sqs', messageId: '1', body: 'hello' }] },
    'not written by kafka-lambda-dlq',
  ],
])("an event that is neither Kafka's nor our queue's is refused by name: %#", async (event, message) => {
  await expect(testPipeline(consumer({ process })).invoke(event)).rejects.toThrow(message);
});

test('middleware runs around the pipeline, and what it puts on the context reaches process', async () => {
  const seen: unknown[] = [];
  const handler = consumer({
    value: json(z.object({ total: z.number() })),
    process(record, { lambda }) {
      expectTypeOf(record.value).toEqualTypeOf<{ total: number }>();
      seen.push((lambda as any).secret, record.value.total);
    },
  }).use({
    before: ({ context }) => void Object.assign(context, { secret: 's' }),
    after: () => void seen.push('after'),
  });
  await testPipeline(handler).invoke(kafkaEvent([{ value: { total: 3 } }]));
  expect(seen).toEqual(['s', 3, 'after']);
});
