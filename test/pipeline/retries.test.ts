import { expect, test } from 'vitest';
import { queueEvent } from '../../shared/adapters/local/lambda-shapes.js';
import { DAY, HOUR } from '../../shared/base/limits.js';
import { RetryableError, raw } from '../../shared/entry/index.js';
import { RUNTIME } from '../../shared/pipeline/runtime.js';
import { many, pipelineRig, serverError } from '../support/pipeline-rig.js';

function failing(options: object, error: () => Error = serverError) {
  const times: number[] = [];
  const rig = pipelineRig({
    process() {
      times.push(rig.clock.now());
      throw error();
    },
    ...options,
  });
  return { ...rig, waits: () => times.slice(1).map((time, index) => time - times[index]!) };
}

const failsOnce = (_: unknown, { attempt }: any) => {
  if (attempt === 1) throw serverError();
};

function expectWaits(waits: number[], planned: number[]) {
  expect(waits).toHaveLength(planned.length);
  for (const [index, wait] of waits.entries()) expect(wait).toBeGreaterThanOrEqual(planned[index]! - 250);
  // The virtual clock also counts real time.
  for (const [index, wait] of waits.entries()) expect(wait).toBeLessThan(planned[index]! + 60_000);
}

test('a transient error is tried six times and then dead-lettered with its bytes and its history', async () => {
  const { invoke, drain, letters, counts, waits } = failing({ retry: { jitter: false } });
  await invoke([{ key: 'k', value: '{ "a": 1 }', headers: [{ name: '\uffff', value: null }] }]);
  expect(letters()).toEqual([]);
  await drain();
  expectWaits(waits(), [2000, 8000, 32_000, 128_000, 512_000]);
  const [letter] = letters();
  expect(letter).toMatchObject({
    error_type: 'MAX_RETRIES_EXCEEDED',
    tier: 'TRANSIENT_EXHAUSTED',
    retry_count: 5,
  });
  expect(letter.attempts).toHaveLength(6);
  expect(letter.source).toMatchObject({
    key: btoa('k'),
    value: btoa('{ "a": 1 }'),
    headers: [{ name: '\uffff', value: null }],
  });
  expect(counts).toMatchObject({ received: 1, retried: 5, deadLettered: 1 });
});

test('a wait past 15 minutes is taken in hops, even one longer than SQS keeps a message', async () => {
  const { invoke, drain, waits, letters } = failing({
    retry: { attempts: 2, delay: HOUR, factor: 24 * 16, jitter: false },
  });
  await invoke([{}]);
  await drain();
  expectWaits(waits(), [HOUR, 16 * DAY]);
  expect(letters()[0].retry_count).toBe(2);
});

test('retryAfter is the least that a record waits', async () => {
  const { invoke, drain, waits } = failing(
    { retry: { attempts: 1, delay: 10 } },
    () => new RetryableError('slow down', { retryAfter: HOUR }),
  );
  await invoke([{}]);
  await drain();
  expectWaits(waits(), [HOUR]);
});

test('a long history keeps its first attempt and its latest', async () => {
  const { invoke, letters } = pipelineRig({
    retry: { attempts: 50, delay: 0 },
    process: (_: unknown, { attempt }: any) => Promise.reject(new RetryableError(`try ${attempt}`)),
  });
  await invoke([{}]);
  const messages = letters()[0].attempts.map((attempt: any) => attempt.error_message);
  expect(messages).toEqual(['try 1', ...many(19, (index) => `try ${index + 33}`)]);
  expect(letters()[0].retry_count).toBe(50);
});

test('entries that SQS lists as failed are sent again, and the invocation throws if they keep failing', async () => {
  for (const refusals of [2, 3]) {
    const { invoke, drain, queue, counts } = pipelineRig({ process: failsOnce });
    const sendBatch = queue.sendBatch.bind(queue);
    let left = refusals;
    queue.sendBatch = async (entries) =>
      left-- > 0
        ? { failed: entries.map(({ id }) => ({ id, reason: 'InternalError' })) }
        : sendBatch(entries);
    if (refusals === 3)
      await expect(invoke([{}])).rejects.toThrow('SQS did not take a message: InternalError');
    else await invoke([{}]).then(drain);
    expect(counts.processed).toBe(refusals === 3 ? 0 : 1);
  }
});

test('a record too large for SQS waits as a pointer, through an outage of S3, and comes back whole', async () => {
  const value = Buffer.alloc(4_000_000, 'abc');
  const seen: Buffer[] = [];
  const rig = pipelineRig({
    value: raw(),
    process(record: any, context: any) {
      seen.push(record.value);
      failsOnce(record, context);
    },
  });
  await rig.invoke([{ value }]);
  const { source } = JSON.parse(rig.queue.messages[0]!.body).items[0];
  expect(Object.keys(source.ref)).toEqual(['bucket', 'key', 'sha256']);
  expect(source).not.toHaveProperty('value');
  rig.down.add('archive');
  await rig.wait(HOUR);
  rig.down.clear();
  await rig.drain();
  expect(seen.map((bytes) => bytes.equals(value))).toEqual([true, true]);
});

test('a waiting record whose bytes were deleted is dead-lettered with its pointer', async () => {
  const { invoke, drain, archive, letters } = pipelineRig({ value: raw(), process: failsOnce });
  await invoke([{ value: Buffer.alloc(1_000_000) }]);
  archive.objects.clear();
  await drain();
  expect(letters()).toMatchObject([{ error_name: 'RetryAbandoned', source: { offset: '0', ref: {} } }]);
  expect(letters()[0].error_message).toContain('which is missing');
});

test('only the messages that could not be settled are reported as failed', async () => {
  const rig = pipelineRig({
    process({ offset }: any, { attempt }: any) {
      if (attempt === 1 || offset === '1') throw serverError();
    },
  });
  await rig.invoke([{}]);
  rig.clock.skipTo(rig.clock.now() + 1000);
  await rig.invoke([{}]);
  rig.clock.skipTo(rig.clock.now() + 5000);
  rig.down.add('queue');
  const messages = [
    ...rig.queue.receive({ messages: 10, bytes: 1e6 }, 1000),
    { id: 'foreign', body: '{}' } as any,
  ];
  const response = await rig.handler(queueEvent(messages), { [RUNTIME]: rig.lambda.runtime } as any);
  expect(response).toEqual({
    batchItemFailures: [{ itemIdentifier: 'message-2' }, { itemIdentifier: 'foreign' }],
  });
  expect(rig.counts.processed).toBe(1);
});

test('retry.unknown gives an unrecognised error retries of its own, and bad data none', async () => {
  const duplicateKey = Object.assign(new Error('duplicate key'), { code: '23505', severity: 'ERROR' });
  const { invoke, drain, letters } = pipelineRig({
    breaker: false,
    retry: { attempts: 1, unknown: 2 },
    process({ offset }: any, { attempt }: any) {
      if (offset === '1') throw duplicateKey;
      throw attempt === 1 ? serverError() : new TypeError('bug');
    },
  });
  await invoke([{}, {}]);
  await drain();
  expect(letters()).toMatchObject([
    { error_type: 'UNKNOWN_FAILURE', retry_count: 3 },
    { error_type: 'UNKNOWN_FAILURE', retry_count: 0, error_code: '23505' },
  ]);
});

test.each([0, 3600])(
  'a copy of a message that comes %d s later does not run its record again',
  async (seconds) => {
    const rig = pipelineRig({ process: failsOnce });
    await rig.invoke([{}]);
    const copy = { id: 'copy', body: rig.queue.messages[0]!.body, delaySeconds: 2 };
    await rig.wait(seconds * 1000);
    await rig.queue.sendBatch([copy]);
    await rig.drain();
    expect(rig.counts).toMatchObject({ processed: 1, retried: 1, filtered: 0 });
  },
);

test('a message that comes again, for one record that was not safe, runs only that one', async () => {
  const runs: string[] = [];
  const rig = pipelineRig({
    retry: { jitter: false },
    processBatch(records: any[], { fail }: any) {
      runs.push(records.map(({ offset }) => offset).join());
      if (runs.length === 1) throw serverError();
      if (runs.length === 2) fail(records[1], serverError());
    },
  });
  await rig.invoke([{}, {}]);
  rig.down.add('queue');
  await rig.wait(5000);
  rig.down.clear();
  await rig.drain();
  expect(runs).toEqual(['0,1', '0,1', '1']);
});

test.each(['key', 'invocation'])(
  'a message that comes twice in one batch, and is claimed only the second time, loses nothing (ordering: %s)',
  async (ordering) => {
    const rig = pipelineRig({
      ordering,
      process: (_: unknown, { attempt }: any) => attempt < 3 && Promise.reject(serverError()),
    });
    await rig.invoke([{ key: 'a' }]);
    await rig.queue.sendBatch([{ id: 'copy', body: rig.queue.messages[0]!.body, delaySeconds: 0 }]);
    const put = rig.state.put;
    rig.state.put = () => {
      rig.state.put = put;
      return Promise.reject(new Error('throttled'));
    };
    rig.down.add('queue');
    rig.clock.skipTo(rig.clock.now() + 5000);
    await rig.lambda.runDue();
    rig.down.clear();
    await rig.drain();
    expect(rig.counts.processed).toBe(1);
  },
);
