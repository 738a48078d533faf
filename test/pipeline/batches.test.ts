import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { readPause } from '../../shared/pipeline/breaker/pause.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { readKafkaEvent } from '../../shared/record/event.js';
import { recordId } from '../../shared/record/id.js';
import { many, orderRules, pipelineRig, refusedConnection } from '../support/pipeline-rig.js';

const offsets = (records: any[]) => records.map(({ offset }) => Number(offset));
const rows = (count: number, isBad = (_: number) => false, keys = count) =>
  many(count, (index) => ({ key: `k${index % keys}`, value: { bad: isBad(index) } }));

/** An insert that is all or nothing, and names the first bad row. */
function table(options = {}) {
  const stored: number[] = [];
  const calls: { size: number; failed: boolean }[] = [];
  const rig = pipelineRig({
    async processBatch(records: any[]) {
      const bad = records.find(({ value }) => value.bad);
      calls.push({ size: records.length, failed: Boolean(bad) });
      await nextTurn();
      if (bad) throw new BusinessRuleError(`row ${bad.offset}`);
      stored.push(...offsets(records));
    },
    ...options,
  });
  return { ...rig, stored, calls };
}

test('valid records arrive in offset order, in calls of up to batch.size', async () => {
  const { invoke, stored, calls, counts } = table({ batch: { size: 100 } });
  await invoke([{ value: '{' }, { value: null }, ...rows(250, () => false, 7)]);
  expect(calls.map(({ size }) => size)).toEqual([100, 100, 50]);
  expect(stored).toEqual(many(250, (index) => index + 2));
  expect(counts).toMatchObject({ processed: 250, filtered: 1, deadLettered: 1 });
});

test.each([
  [1000, 0.08, 3.5],
  [100, 0.3, 2.5],
  [10, 1.02, 1.15],
  [1, 1.02, 1.02],
])(
  'with 1 row in %d bad, exactly those are dead letters, at under %d calls a record and %d failed calls for each',
  async (every, callsPerRecord, failedPerBad) => {
    const isBad = (index: number) => index % every === every >> 1;
    const { invoke, letters, stored, calls } = table();
    await invoke(rows(5000, isBad));
    const bad = many(5000, (index) => index).filter(isBad);
    expect(letters().map((letter) => letter.error_message)).toEqual(bad.map((index) => `row ${index}`));
    expect(new Set(stored).size).toBe(5000 - bad.length);
    expect(stored).toHaveLength(5000 - bad.length);
    expect(calls.length / 5000).toBeLessThan(callsPerRecord);
    expect(calls.filter(({ failed }) => failed).length / bad.length).toBeLessThan(failedPerBad);
  },
);

test('calls grow large again once the bad rows have passed', async () => {
  const { invoke, calls } = table();
  await invoke(rows(500, () => true));
  await invoke(rows(1000));
  await invoke(rows(2000));
  expect(calls.slice(-2).map(({ size }) => size)).toEqual([1000, 1000]);
});

test("smaller calls keep each key's order", async () => {
  const { invoke, stored } = table();
  await invoke(rows(2000, (index) => index % 97 === 0, 23));
  for (let key = 0; key < 23; key++) {
    const ofKey = stored.filter((offset) => offset % 23 === key);
    expect(ofKey).toEqual(ofKey.toSorted((a, b) => a - b));
  }
});

test('a smaller call gets the values as they were decoded, whatever the failed call did to them', async () => {
  const totals: number[] = [];
  const { invoke } = pipelineRig({
    processBatch(records: any[]) {
      for (const { value } of records) value.total *= 100;
      if (records.splice(0).some(({ value }) => totals.push(value.total) && value.bad)) throw new Error('no');
    },
  });
  await invoke([{ value: { total: 1 } }, { value: { total: 1, bad: true } }]);
  expect(new Set(totals)).toEqual(new Set([100]));
});

test('a transient error retries the batch whole, and one such call opens no pause', async () => {
  const calls: [number, number][] = [];
  const rig = pipelineRig({
    processBatch(records: any[]) {
      calls.push([records.length, records[0].attempt]);
      if (calls.length < 2) throw refusedConnection();
    },
  });
  await rig.invoke(rows(200));
  expect(await readPause(rig.state, rig.clock.now())).toBeNull();
  await rig.drain();
  expect(calls).toEqual([
    [200, 1],
    [200, 2],
  ]);
  expect(rig.counts).toMatchObject({ processed: 200, retried: 200 });
});

test('a batch that meets an outage is held past its retries', async () => {
  let isDown = true;
  const { invoke, wait, counts } = pipelineRig({
    processBatch: () => isDown && Promise.reject(refusedConnection()),
  });
  await invoke(rows(200));
  await wait(40 * 60_000);
  isDown = false;
  await wait(10 * 60_000);
  expect(counts).toMatchObject({ processed: 200, deadLettered: 0 });
});

test('when everything fails unexpectedly, splitting stops and the breaker holds the batch', async () => {
  let calls = 0;
  const rig = pipelineRig({ processBatch: () => Promise.reject(new TypeError(`bug ${++calls}`)) });
  await rig.invoke(rows(5000));
  expect(calls).toBeLessThan(100);
  expect(await readPause(rig.state, rig.clock.now())).toMatchObject({ cause: 'unknown-error' });
  expect(rig.counts.deadLettered).toBe(0);
});

test('fail() treats its record as if process had thrown, and publish() sends only for records that succeed', async () => {
  const { invoke, drain, letters, onTopic, counts } = pipelineRig({
    processBatch(records: any[], { fail, publish, step }: any) {
      for (const record of records) {
        publish(record, { topic: 'out', value: record.offset });
        if (record.offset === '1' && record.attempt === 1) fail(record, new RetryableError('later'));
        try {
          step('check', () => record.offset === '2' && assertNever());
        } catch (error) {
          fail(record, error);
        }
      }
    },
  });
  function assertNever() {
    throw new BusinessRuleError('no');
  }
  await invoke(rows(4));
  await drain();
  expect(onTopic('out')).toEqual([0, 3, 1]);
  expect(letters()).toMatchObject([{ failed_step: 'check', source: { offset: '2' } }]);
  expect(counts).toMatchObject({ processed: 3, retried: 1 });
});

test.each([2000, 10])(
  "with ordering: 'key', the records behind a failed one run again after it (a wait of %d ms)",
  async (delay) => {
    const done: number[] = [];
    const { invoke, drain, counts } = pipelineRig({
      ordering: 'key',
      retry: { delay },
      processBatch(records: any[], { fail }: any) {
        for (const record of records) {
          if (record.offset === '1' && record.attempt === 1) fail(record, refusedConnection());
          else done.push(Number(record.offset));
        }
      },
    });
    await invoke([{ key: 'a' }, { key: 'a' }, { key: 'b' }, { key: 'a' }]);
    await drain();
    expect(done).toEqual([0, 2, 3, 1, 3]);
    expect(counts).toMatchObject({ processed: 4, retried: 1 });
  },
);

test('replayed records arrive in batches, also just after a run of bad rows', async () => {
  const seen: any[][] = [];
  const rig = pipelineRig({
    processBatch(records: any[]) {
      if (records[0].value.bad) throw new BusinessRuleError('bad row');
      seen.push(records);
    },
  });
  await rig.invoke(rows(50, () => true));
  const replay = { id: 'r', count: 1 };
  const replayed = readKafkaEvent(rig.batch(rows(80))).map((source) => ({
    id: recordId(source),
    source,
    replay,
  }));
  await enqueueRecords(rig.lambda.runtime, replayed, { rules: orderRules('invocation') });
  await rig.drain();
  expect(seen.map((records) => [records.length, records[0].replay])).toEqual([[80, replay]]);
});

test('a call that outlasts its timeout is aborted, and its records are retried in smaller calls', async () => {
  const signals: AbortSignal[] = [];
  const { invoke, drain, counts } = pipelineRig({
    timeout: 10,
    processBatch: (_: unknown, { signal }: any) => signals.push(signal) === 1 && new Promise(() => {}),
  });
  await invoke(rows(3));
  await drain();
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, false, false, false]);
  expect(counts).toMatchObject({ processed: 3, retried: 3 });
});

test.each([
  [
    'fail() takes one of the records',
    (records: any[], { fail }: any) => fail({ ...records[0] }, new Error()),
  ],
  ['needs process()', (_: unknown, { step }: any) => step('a', () => {}, { once: true })],
])('a misused context says "%s"', async (message, processBatch) => {
  const { invoke, letters } = pipelineRig({ processBatch });
  await invoke([{}]);
  expect(letters()[0].error_message).toContain(message);
});
