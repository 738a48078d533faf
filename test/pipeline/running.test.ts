import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { scenarioOf } from '../simulation/scenario.js';
import { simulate } from '../simulation/simulate.js';
import { many, pipelineRig } from '../support/pipeline-rig.js';

const never = () => new Promise(() => {});

test('records of one key run in order, and different keys side by side, up to the concurrency', async () => {
  const running = new Set<string>();
  const order: Record<string, number[]> = {};
  let most = 0;
  const { invoke, counts } = pipelineRig({
    concurrency: 4,
    async process({ key, offset }: any) {
      if (running.has(key)) throw new Error('overlap');
      most = Math.max(most, running.add(key).size);
      for (let turns = offset % 3; turns >= 0; turns--) await nextTurn();
      order[key] = [...(order[key] ?? []), Number(offset)];
      running.delete(key);
    },
  });
  await invoke(many(200, (index) => ({ key: `k${index % 7 === 0 ? 0 : index % 10}` })));
  expect(counts.processed).toBe(200);
  expect(most).toBe(4);
  for (const offsets of Object.values(order)) expect(offsets).toEqual(offsets.toSorted((a, b) => a - b));
});

test('records with no key keep no order, and sixteen run at once', async () => {
  let started = 0;
  const startedByFirstEnd: number[] = [];
  const { invoke } = pipelineRig({
    async process() {
      started++;
      await nextTurn();
      startedByFirstEnd.push(started);
    },
  });
  await invoke(many(40, () => ({})));
  expect(startedByFirstEnd[0]).toBe(16);
});

test('a short wait keeps its key waiting and lets other keys go on, with no queue', async () => {
  const calls: string[] = [];
  const { invoke, queue } = pipelineRig({
    concurrency: 1,
    retry: { delay: 300 },
    process({ offset }: any, { attempt }: any) {
      calls.push(`${offset}.${attempt}`);
      if (offset === '0' && attempt === 1) throw new RetryableError('later');
    },
  });
  await invoke([{ key: 'a' }, { key: 'a' }, { key: 'b' }]);
  expect(calls).toEqual(['0.1', '2.1', '0.2', '1.1']);
  expect(queue.messages).toEqual([]);
});

test.each(['process', 'processBatch'])(
  'a wait of a second goes through the queue, however long its error takes to describe: %s',
  async (form) => {
    const { invoke, queue, clock } = pipelineRig({
      retry: { delay: 1000, jitter: false },
      redact(text: string) {
        clock.skipTo(clock.now() + 5);
        return text;
      },
      [form]() {
        throw new RetryableError('later');
      },
    });
    await invoke([{}]);
    expect(queue.messages.map(({ body }) => JSON.parse(body).items[0].tries)).toEqual([1]);
  },
);

test("an error's trace holds few of the pipeline's frames", async () => {
  const { invoke, letters } = pipelineRig({
    process() {
      throw new BusinessRuleError('no');
    },
  });
  await invoke([{}]);
  expect(letters()[0].stack_trace).toContain('running.test.ts');
  expect(letters()[0].stack_trace).not.toMatch(/breaker\.ts|pipeline\.ts/);
});

test('a failure is charged to the innermost step, also when it is wrapped, and not to a step that recovered', async () => {
  const fail = () => {
    throw new Error('no');
  };
  const scripts: ((step: any) => unknown)[] = [
    (step) => step('outer', () => step('inner', async () => fail())),
    (step) =>
      step('store', async () => fail()).catch((cause: unknown) =>
        Promise.reject(new Error('wrapped', { cause })),
      ),
    (step) => step('cache', async () => fail()).catch(() => fail()),
    (step) => step('sum', () => 1 + 1) === 2 && step('sync', fail),
  ];
  const { invoke, letters } = pipelineRig({
    process: ({ offset }: any, { step }: any) => scripts[offset]!(step),
  });
  await invoke(scripts.map(() => ({})));
  expect(letters().map((letter) => letter.failed_step)).toEqual(['inner', 'store', 'process', 'sync']);
});

test("a record's timeout aborts its signal, names its step, and stops step and publish", async () => {
  let context: any;
  const { invoke, drain, letters, counts, producer } = pipelineRig({
    timeout: 20,
    retry: { attempts: 0 },
    process({ value }: any, given: any) {
      if (!value.hangs) return;
      context = given;
      given.publish({ topic: 'out', value: 1 });
      return given.step('enrich', never);
    },
  });
  await invoke([{ key: 'a', value: { hangs: true } }, { key: 'a' }]);
  expect(letters()).toMatchObject([
    { error_type: 'MAX_RETRIES_EXCEEDED', error_name: 'TimeoutError', failed_step: 'enrich' },
  ]);
  expect(counts.processed, 'its key goes no further beside a call that still runs').toBe(0);
  await drain();
  expect(counts.processed).toBe(1);
  expect(context.signal.aborted).toBe(true);
  expect(() => context.step('store', () => {})).toThrow('timeout of 20 ms');
  expect(() => context.publish({ topic: 'out', value: 1 })).toThrow('timeout of 20 ms');
  expect(producer.messages.map(({ topic }) => topic)).toEqual(['orders.dlq']);
});

test('a record that fails after its timeout changes nothing', async () => {
  let reject: any;
  const { invoke, counts } = pipelineRig({
    timeout: 5,
    retry: { attempts: 0 },
    process: () => new Promise((_, given) => (reject = given)),
  });
  await invoke([{}]);
  reject(new Error('late'));
  await delay(1);
  expect(counts).toMatchObject({ received: 1, deadLettered: 1 });
});

test('near the deadline the rest of a batch goes to the queue, and that costs no attempt', async () => {
  const plans = many(200, () => ({ key: 'one', takes: 700 }));
  const { history, environment } = await simulate(
    scenarioOf(plans, { functionTimeout: 10_000, options: { retry: { attempts: 0 } } }),
  );
  expect(history.calls.filter((call) => call.result === 'succeeded')).toHaveLength(200);
  expect(environment.deaths).toBe(0);
  expect(history.archive.size).toBe(0);
});

test('a record that no invocation is long enough for is dead-lettered, and does not go round for ever', async () => {
  const options = { retry: { attempts: 4, delay: 200, factor: 2 } };
  for (const functionTimeout of [6000, 60_000]) {
    const { history } = await simulate(scenarioOf([{ kind: 'hangs' }], { functionTimeout, options }));
    expect([...history.archive.keys()]).toEqual([expect.stringContaining('MAX_RETRIES_EXCEEDED')]);
    expect(history.calls.length).toBeLessThan(10);
  }
});
