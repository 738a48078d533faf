import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BusinessRuleError, consumer, RetryableError } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import { startNewRun } from '../../shared/pipeline/new-run.js';
import { enqueueRecords } from '../../shared/pipeline/retry-queue/enqueue.js';
import { readStepResult, writeStepResult } from '../../shared/pipeline/run/step-results.js';
import { many, orderRules, pipelineRig } from '../support/pipeline-rig.js';

const once = { once: true };

test('a finished step is not run again by a retry or a replay, and its result is exact', async () => {
  const receipt = { amount: 2n ** 70n, at: new Date(5), bytes: Buffer.from('ab'), none: undefined };
  const runs = { charge: [] as string[], plain: 0 };
  const results: unknown[] = [];
  const rig = pipelineRig({
    async process(_: unknown, { step, attempt, replay }: any) {
      results.push(await step('charge', async ({ key }: any) => runs.charge.push(key) && receipt, once));
      results.push(step('sync', () => 7, once));
      step('plain', () => runs.plain++);
      if (!replay) throw attempt < 3 ? new RetryableError('later') : new BusinessRuleError('no');
    },
  });
  await rig.invoke([{}]);
  await rig.drain();
  const [{ id, source, steps }] = rig.letters();
  expect(Object.keys(steps)).toEqual(['charge', 'sync']);
  await enqueueRecords(rig.lambda.runtime, [{ id, source, replay: { id: 'r', count: 1, steps } }], {
    rules: orderRules('invocation'),
  });
  await rig.drain();
  expect(runs).toEqual({ charge: [expect.stringMatching(/^[0-9a-f]{64}$/)], plain: 4 });
  expect(results).toStrictEqual([receipt, 7, receipt, 7, receipt, 7, receipt, 7]);
});

test('the key is the same when the work is repeated, and differs by record, step and edit', async () => {
  const keys: string[] = [];
  const rig = pipelineRig({
    process(_: unknown, { step }: any) {
      for (const name of ['a', 'b']) step(name, ({ key }: any) => void keys.push(key), once);
      throw new BusinessRuleError('no');
    },
  });
  const event = rig.batch([{}, {}]);
  await rig.lambda.invoke(event);
  await rig.lambda.invoke(event);
  const [{ id, source }] = rig.letters();
  const edited = { id, source: { ...source, value: btoa('[]') }, replay: { id: 'r', count: 1 } };
  await enqueueRecords(rig.lambda.runtime, [edited], { rules: orderRules('invocation') });
  await rig.drain();
  expect(keys.slice(4, 8)).toEqual(keys.slice(0, 4));
  expect(new Set(keys).size).toBe(6);
});

test('it makes no call of its own while the record succeeds', async () => {
  const { invoke, calls, warmUp } = pipelineRig({
    process: (_: unknown, { step }: any) => step('a', async () => 1, once),
  });
  await warmUp();
  await invoke([{}]);
  expect(calls).toEqual(['state.get']);
});

test('a step that fails runs again, also within one try', async () => {
  let runs = 0;
  const work = async () => (++runs < 3 ? Promise.reject(new RetryableError('no')) : runs);
  const { invoke, drain, counts } = pipelineRig({
    process: (_: unknown, { step }: any) => step('a', work, once).catch(() => step('a', work, once)),
  });
  await invoke([{}]);
  await drain();
  expect([runs, counts.processed]).toEqual([3, 1]);
});

const circular: any = {};
circular.self = circular;

test.each([
  ['it holds a URL', new URL('http://localhost')],
  ['it holds a function', { toJSON() {} }],
  ['it nests deeper than 64 levels', circular],
  ["a record's results may take 65536 bytes", 'x'.repeat(70_000)],
])('a result is refused because %s, and the work is still not repeated', async (why, result) => {
  let runs = 0;
  const { invoke, drain, letters } = pipelineRig({
    retry: { unknown: 1 },
    process: (_: unknown, { step }: any) => step('charge', () => ++runs && result, once),
  });
  await invoke([{}]);
  await drain();
  expect(letters()).toMatchObject([
    { failed_step: 'charge', retry_count: 1, error_message: expect.stringContaining(why) },
  ]);
  expect(runs).toBe(1);
});

test('a name that is used twice is refused, rather than give the first result again', async () => {
  const { invoke, letters } = pipelineRig({
    process: (_: unknown, { step }: any) => [1, 2].map((item) => step('item', () => item, once)),
  });
  await invoke([{}]);
  expect(letters()[0].error_message).toContain('Two once-only steps are named "item"');
});

test('any plain value comes back as it was', () => {
  const kinds = { withBigInt: true, withDate: true, withMap: true, withSet: true };
  fc.assert(
    fc.property(fc.anything(kinds), (value) => {
      expect(readStepResult(writeStepResult({ isAsync: false, value }))).toEqual({ isAsync: false, value });
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('an edit keeps the finished steps, and the key of one that may have happened', async () => {
  const calls: string[][] = [];
  const kit = testPipeline(
    consumer({
      async process(_, { step, replay }) {
        await step('charge', ({ key }) => void calls.push(['charge', key]), once);
        await step(
          'ship',
          ({ key }) => {
            calls.push(['ship', key]);
            if (!replay) throw new BusinessRuleError('no answer');
          },
          once,
        );
      },
    }),
  );
  await kit.invoke(kafkaEvent([{ value: '{"total":3}' }]));
  const report = await kit.replay({ fix: () => ({ value: '{ "total": 3 }' }) });
  expect(report.resolved).toBe(1);
  expect(calls).toEqual([['charge', expect.any(String)], ['ship', expect.any(String)], calls[1]]);
});

test('a key is a hash of the record and the name, and differs in a new run', async () => {
  const keys: string[] = [];
  const rig = pipelineRig({
    process: (_: unknown, { step }: any) => step('a', ({ key }: any) => keys.push(key)),
  });
  const event = kafkaEvent([{ key: 'k', value: 1, timestamp: 5 }]);
  await rig.lambda.invoke(event);
  await startNewRun(rig.state, 'test', 0, 'second');
  await rig.lambda.invoke(event);
  expect(keys).toEqual([
    'b186e5cc584f7bd9e390badd45e2775ced00d696c7f94ba186338a6ba99451b3',
    expect.not.stringContaining(keys[0]),
  ]);
});

test('hundreds of steps with keys survive a retry, whatever their names', async () => {
  let runs = 0;
  const rig = pipelineRig({
    async process(_: unknown, { step, attempt }: any) {
      const names = ['__proto__', 'constructor', ...many(900, String)];
      await Promise.all(names.map((name) => step(name, async ({ key }: any) => key && ++runs, once)));
      if (attempt === 1) throw new RetryableError('later');
    },
  });
  await rig.invoke([{}]);
  await rig.drain();
  expect([runs, rig.counts.processed]).toEqual([902, 1]);
});
