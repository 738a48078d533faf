/** Ordinary kinds of trouble, with the handler's defaults, on busy and quiet topics, with one key or many, in one process or many. */
import { describe, expect, test } from 'vitest';
import { MINUTE, type Outage, type RecordPlan, SECOND, steady } from './scenario.js';
import { inFull, ONSET, run, TIME_TO_RECOVER, TRAFFIC, through } from './situation.js';
import { START } from './timeline.js';

describe('a 30-minute outage dead-letters nothing', () => {
  const lasts = 30 * MINUTE;

  test.each([
    ...inFull({ every: SECOND, keys: 60, processes: 6 }),
    { every: 5 * SECOND, keys: 60, processes: 6 },
    { every: 10 * SECOND, keys: 10, processes: 1 },
    { every: MINUTE, keys: 10, processes: 1 },
    { every: MINUTE, keys: 30, processes: 30 },
    { every: 10 * SECOND, keys: 1, processes: 1 },
    { every: 5 * SECOND, keys: 0, processes: 3 },
    ...inFull({ every: 250, keys: 5000, processes: 2 }),
  ])(TRAFFIC, async (traffic) => {
    expect((await through(traffic, { lasts })).goodDeadLettered).toBe(0);
  });

  test("with ordering: 'invocation'", async () => {
    const traffic = { every: 10 * SECOND, keys: 10, processes: 2 };
    const { goodDeadLettered } = await through(traffic, { lasts }, { options: { ordering: 'invocation' } });
    expect(goodDeadLettered).toBe(0);
  });

  test('when calls hang', async () => {
    const traffic = { every: 5 * SECOND, keys: 12, processes: 3 };
    expect((await through(traffic, { lasts, hangs: true })).goodDeadLettered).toBe(0);
  });
});

describe.each([0.6, 0.9])(
  'when a share of %d of calls fail for 30 minutes, under 1 in 100 is dead-lettered',
  (share) => {
    test.each([
      ...inFull({ every: 200, keys: 1000, processes: 3 }),
      { every: 3 * SECOND, keys: 1000, processes: 3 },
      { every: 10 * SECOND, keys: 10, processes: 2 },
    ])(TRAFFIC, async (traffic) => {
      const { goodDeadLettered } = await through(traffic, { lasts: 30 * MINUTE, share });
      expect(goodDeadLettered).toBeLessThan((0.01 * 30 * MINUTE) / traffic.every);
    });

    test('with a batch handler, and 30 records every 30 s', async () => {
      const plans = steady({ every: SECOND, keys: 1000, processes: 1 }, 30 * MINUTE);
      const bursts = plans.map((plan) => ({ ...plan, at: plan.at! - (plan.at! % (30 * SECOND)) }));
      const outages: Outage[] = [{ service: 'dependency', from: ONSET, to: 31 * MINUTE, share }];
      const { goodDeadLettered } = await run(bursts, { form: 'batch' }, { outages });
      expect(goodDeadLettered).toBeLessThan(0.01 * plans.length);
    });
  },
);

describe('a deploy that throws on everything dead-letters at most 20', () => {
  test.each([
    ...inFull({ every: SECOND, keys: 10, processes: 1 }),
    ...inFull({ every: SECOND, keys: 10, processes: 10 }),
    { every: SECOND, keys: 600, processes: 30 },
    { every: 10 * SECOND, keys: 1, processes: 1 },
    { every: 30 * SECOND, keys: 0, processes: 6 },
  ])(TRAFFIC, async (traffic) => {
    const { goodDeadLettered } = await through(traffic, { service: 'code', lasts: 30 * MINUTE });
    expect(goodDeadLettered).toBeLessThanOrEqual(20);
  });
});

describe("one tenant's failing records hold the healthy ones behind them only briefly", () => {
  test.each([
    { failing: 1000, keys: 1000, processes: 1, most: 2 * MINUTE },
    { failing: 200, keys: 1, processes: 1, most: 2 * MINUTE },
    { failing: 400, keys: 50, processes: 4, most: 2 * MINUTE },
    ...inFull({ failing: 10_000, keys: 10_000, processes: 1, most: 15 * MINUTE }),
  ])('$failing in a row, $keys keys, $processes processes', async ({ failing, keys, processes, most }) => {
    const burst = Array.from({ length: failing }, (_, index): RecordPlan => {
      const key = index % keys;
      return { kind: 'always-fails', key: `tenant-${key}`, partition: key % processes };
    });
    const healthy = steady({ every: 2 * SECOND, keys: 40, processes }, 20 * MINUTE);
    const figures = await run([...burst, ...healthy], { pollers: processes });
    expect.soft(figures.goodDeadLettered).toBe(0);
    expect(figures.longestWaitAfter(START)).toBeLessThanOrEqual(most);
  });

  test('on a partition of their own', async () => {
    const burst = Array.from({ length: 300 }, (_, index): RecordPlan => {
      return { kind: 'always-fails', key: `tenant-${index}`, partition: 2, at: ONSET };
    });
    const healthy = steady({ every: 2 * SECOND, keys: 40, processes: 2 }, 20 * MINUTE);
    const figures = await run([...burst, ...healthy], { pollers: 3 });
    expect(figures.longestWaitAfter(START)).toBeLessThanOrEqual(2 * MINUTE);
  });
});

describe('an outage that kills the process blames no record, and the stream moves within a minute of its end, or five with one key', () => {
  test.each([
    { minutes: 5, every: 10 * SECOND, keys: 10, processes: 1 },
    { minutes: 5, every: SECOND, keys: 60, processes: 6 },
    { minutes: 20, every: MINUTE, keys: 1, processes: 1 },
    { minutes: 50, every: 10 * SECOND, keys: 10, processes: 2 },
  ])(`$minutes minutes, ${TRAFFIC}`, async ({ minutes, ...traffic }) => {
    const figures = await through(traffic, { lasts: minutes * MINUTE, kills: true });
    expect.soft(figures.goodDeadLettered).toBe(0);
    // With one key, only the record that has crashed can probe.
    expect(figures.firstDoneAfter(figures.end)).toBeLessThanOrEqual((traffic.keys === 1 ? 5 : 1) * MINUTE);
  });
});

describe('100 records that wait out an outage succeed at most 150 times when SQS takes sends twice', () => {
  test.each([
    { duplicate: 0.1, every: 0, processes: 1 },
    { duplicate: 0.1, every: 3 * SECOND, processes: 4 },
    { duplicate: 0.2, every: 100, processes: 2 },
  ])('a share of $duplicate, a record every $every ms, $processes processes', async (situation) => {
    const { duplicate, every, processes } = situation;
    const plans = Array.from({ length: 100 }, (_, index) => ({
      at: index * every,
      key: `key-${index}`,
      partition: index % processes,
    }));
    const to = 50 * MINUTE;
    const outages: Outage[] = [{ service: 'dependency', from: 0, to }];
    const figures = await run(plans, { pollers: processes }, { outages, duplicate, until: Infinity });
    expect.soft(figures.goodDeadLettered).toBe(0);
    expect.soft(figures.longestWaitAfter(START + to)).toBeLessThan(TIME_TO_RECOVER);
    expect(figures.successes).toBeLessThanOrEqual(150);
  });
});

describe('records behind one that uses up its retries cost at most 3 messages each, and catch up in 5 minutes', () => {
  test.each([
    ...inFull({ every: 200, keys: 1, processes: 1 }),
    { every: 10 * SECOND, keys: 1, processes: 1 },
    { every: SECOND, keys: 4, processes: 2 },
  ])(TRAFFIC, async (traffic) => {
    const plans = steady(traffic, 40 * MINUTE).map((plan): RecordPlan => ({ ...plan, takes: 5 }));
    plans[0]!.kind = 'always-fails';
    const figures = await run(plans, { pollers: traffic.processes });
    const clearedAt = figures.history.calls.findLast(({ name }) => name === '0@0')!.at;
    expect.soft(figures.history.letters).toHaveLength(1);
    expect.soft(clearedAt - START, 'a record that fails alone keeps its schedule').toBeLessThan(15 * MINUTE);
    expect.soft(figures.messages).toBeLessThanOrEqual(3 * figures.records);
    expect(figures.longestWaitAfter(clearedAt)).toBeLessThanOrEqual(5 * MINUTE);
  });
});

describe('a handler that publishes runs all its good records in the invocation when 2% throw', () => {
  test.each([
    { kind: 'bug', keys: 5000, batchSize: 5000 },
    { kind: 'flaky', keys: 5000, batchSize: 5000 },
    { kind: 'bug', keys: 7, batchSize: 1000 },
  ] as const)('$kind records, $keys keys, batches of $batchSize', async ({ kind, keys, batchSize }) => {
    const plans = Array.from({ length: 5000 }, (_, index): RecordPlan => {
      return { kind: index % 50 === 49 ? kind : 'good', fails: 1, key: `key-${index % keys}` };
    });
    const figures = await run(plans, { publishes: true, batchSize });
    expect.soft(figures.goodDeadLettered).toBe(0);
    expect(figures.goodThroughQueue).toBe(0);
  });
});
