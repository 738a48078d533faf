/** Trouble that strikes only some records, or lasts long, or comes of too much load. All with the default options. */
import { describe, expect, test } from 'vitest';
import {
  API_CALLS,
  HOUR,
  MINUTE,
  type Outage,
  type RecordPlan,
  SECOND,
  steady,
  type Traffic,
} from './scenario.js';
import { inFull, ONSET, run, TIME_TO_RECOVER, TRAFFIC, through } from './situation.js';
import { START } from './timeline.js';

/** One record in `oneIn` calls the API. Those have keys of their own, as one customer's records do. */
function partlyThroughApi(traffic: Traffic, oneIn: number, until: number) {
  return steady(traffic, until).map((plan, index): RecordPlan => {
    const callsApi = index % oneIn === oneIn - 1;
    return callsApi ? { ...plan, callsApi, key: plan.key && `api-${plan.key}` } : plan;
  });
}

const burst = (count: number, { keys, processes }: Omit<Traffic, 'every'>) =>
  steady({ every: 1, keys, processes }, count).map((plan): RecordPlan => ({ ...plan, at: ONSET }));

describe.each(API_CALLS)(
  'an API that is down for 30 minutes dead-letters nothing, and delays no other record: %s',
  (apiCall) => {
    const to = ONSET + 30 * MINUTE;
    const busy = [
      { oneIn: 10, every: SECOND, keys: 1001, processes: 1, error: 'no connection' },
      { oneIn: 2, every: 2 * SECOND, keys: 61, processes: 6, error: 'server error' },
    ] as const;
    const situations = [
      ...(apiCall === 'route' ? busy : inFull(...busy)),
      { oneIn: 10, every: 20 * SECOND, keys: 11, processes: 3, error: 'server error' },
      { oneIn: 2, every: MINUTE, keys: 1, processes: 1, error: 'no connection' },
    ] as const;

    test.each(situations)(
      `1 in $oneIn calls it, $error, ${TRAFFIC}`,
      async ({ oneIn, error, ...traffic }) => {
        const plans = partlyThroughApi(traffic, oneIn, to + 2 * MINUTE);
        const outages: Outage[] = [{ service: 'api', from: ONSET, to, error }];
        const figures = await run(plans, { apiCall, pollers: traffic.processes }, { outages });
        expect.soft(figures.goodDeadLettered).toBe(0);
        expect.soft(figures.longestWaitWithoutApi).toBeLessThan(2 * MINUTE);
        expect(figures.longestWaitAfter(START + to)).toBeLessThan(TIME_TO_RECOVER);
      },
    );
  },
);

describe('a 40-minute outage dead-letters nothing, though only one record can be tried', () => {
  const to = 40 * MINUTE;
  test.each([
    ['a single record', [{ key: 'a' }]],
    ['a single key, with a record a minute', steady({ every: MINUTE, keys: 1, processes: 1 }, to)],
    ['a single key, with a record every 5 s', steady({ every: 5 * SECOND, keys: 1, processes: 1 }, to)],
  ])('%s', async (_, plans) => {
    const figures = await run(plans, {}, { outages: [{ service: 'dependency', from: 0, to }] });
    expect.soft(figures.goodDeadLettered).toBe(0);
    expect(figures.longestWaitAfter(START + to)).toBeLessThan(TIME_TO_RECOVER);
  });
});

describe('a 90-minute outage dead-letters nothing', () => {
  test.each([
    { every: 10 * SECOND, keys: 1000, processes: 1, error: 'no connection' },
    ...inFull({ every: 2 * SECOND, keys: 60, processes: 6, error: 'server error' }),
    { every: MINUTE, keys: 10, processes: 3, error: 'server error' },
    { every: MINUTE, keys: 1, processes: 1, error: 'no connection' },
  ] as const)(`$error, ${TRAFFIC}`, async ({ error, ...traffic }) => {
    expect((await through(traffic, { lasts: 90 * MINUTE, error })).goodDeadLettered).toBe(0);
  });

  test('unless maxPause ends the wait', async () => {
    const plans = steady({ every: MINUTE, keys: 1000, processes: 1 }, 90 * MINUTE);
    const outages: Outage[] = [{ service: 'dependency', from: ONSET, to: 91 * MINUTE }];
    const { history } = await run(plans, { options: { breaker: { maxPause: 20 * MINUTE } } }, { outages });
    const first = Math.min(...history.letters.map(({ failed_at }) => Date.parse(failed_at))) - START - ONSET;
    expect(first).toBeGreaterThanOrEqual(20 * MINUTE);
    expect(first).toBeLessThan(35 * MINUTE);
  });
});

describe('a backlog for an API that takes 10 a second is done in half as long again, at 2 calls a record', () => {
  test.each([
    { count: 6000, keys: 6000, processes: 1, rate: undefined },
    ...inFull({ count: 6000, keys: 600, processes: 6, rate: undefined }),
    { count: 1200, keys: 0, processes: 2, rate: undefined },
    { count: 1200, keys: 1200, processes: 6, rate: 10 },
  ])(
    '$count records, $keys keys, $processes processes, a rate of $rate',
    async ({ count, rate, ...traffic }) => {
      const changes = { sink: { quota: 10 }, pollers: traffic.processes, options: { rate } };
      const figures = await run(burst(count, traffic), changes);
      expect.soft(figures.goodDeadLettered).toBe(0);
      expect.soft(figures.calls).toBeLessThanOrEqual((rate ? 1.1 : 2) * count);
      expect(figures.longestWaitAfter(START)).toBeLessThanOrEqual((1.5 * count * SECOND) / 10);
    },
  );
});

describe('where one row in 100 makes a call of processBatch fail with an HTTP 500, only it is dead-lettered', () => {
  test.each([
    { count: 100, every: 0, keys: 100, processes: 1 },
    { count: 100, every: 0, keys: 1, processes: 1 },
    { count: 300, every: 20, keys: 70, processes: 4 },
    { count: 100, every: 200, keys: 0, processes: 1 },
  ])(`$count records, ${TRAFFIC}`, async ({ count, every, ...traffic }) => {
    const plans = burst(count, traffic).map((plan, index): RecordPlan => {
      return { ...plan, at: index * every, kind: index % 100 === 37 ? 'always-fails' : 'good' };
    });
    const figures = await run(plans, { form: 'all-or-nothing batch', pollers: traffic.processes });
    expect.soft(figures.goodDeadLettered).toBe(0);
    expect(new Set(figures.history.letters.map(({ name }) => name)).size).toBe(count / 100);
  });
});

describe('a burst for a sink that takes 350 ms a row dead-letters nothing', () => {
  test.each([
    { count: 3200, keys: 3200, processes: 1 },
    ...inFull({ count: 3200, keys: 40, processes: 4 }),
    { count: 300, keys: 1, processes: 1 },
    { count: 1000, keys: 50, processes: 1, ignoresSignal: true },
  ])(
    '$count records, $keys keys, $processes processes',
    async ({ count, ignoresSignal = false, ...traffic }) => {
      const changes = {
        form: 'batch',
        sink: { perRecord: 350 },
        pollers: traffic.processes,
        ignoresSignal,
      } as const;
      const figures = await run(burst(count, traffic), changes);
      expect.soft(figures.goodDeadLettered).toBe(0);
      expect(figures.longestWaitAfter(START), 'twice the time of one row after another').toBeLessThan(
        2 * 350 * count,
      );
    },
  );
});

describe("each record for a customer's dead webhook is a dead letter in about an hour, and other keys never wait", () => {
  test.each([
    { every: 500, keys: 101, processes: 1, error: 'no connection' },
    ...inFull({ every: 5 * SECOND, keys: 21, processes: 3, error: 'server error' }),
    { every: MINUTE, keys: 3, processes: 1, error: 'no connection' },
  ] as const)(`$error, ${TRAFFIC}`, async ({ error, ...traffic }) => {
    const lasts = 80 * MINUTE;
    const dead = { kind: 'always-fails', key: 'customer', partition: 0, error } as const;
    // The healthy traffic goes on until the last of them has had its hour.
    const plans = steady(traffic, lasts + 80 * MINUTE).flatMap((plan, index): RecordPlan[] => {
      if (index % 2 === 1 && plan.at! < lasts) return [{ ...plan, ...dead }];
      return plan.at! % Math.max(traffic.every, 5 * SECOND) === 0 ? [plan] : [];
    });
    const { history, ...figures } = await run(plans, { pollers: traffic.processes });
    const arrivals = new Map(history.produced.map(({ name, at }) => [name, at]));
    const waits = history.letters.map(({ name, failed_at }) => Date.parse(failed_at) - arrivals.get(name)!);
    expect.soft(waits).toHaveLength(plans.filter(({ key }) => key === dead.key).length);
    expect.soft(Math.max(...waits)).toBeLessThan(HOUR + 15 * MINUTE);
    expect.soft(figures.goodThroughQueue).toBe(0);
    expect(figures.longestWaitAfter(START)).toBeLessThan(10 * SECOND);
  });
});

describe('while the dependency of 1 record in 20 hangs, the others wait under 2 minutes', () => {
  test.each([
    { every: 100, keys: 5001, processes: 1, form: 'process' },
    ...inFull({ every: 200, keys: 301, processes: 4, form: 'process' }),
    { every: 10 * SECOND, keys: 11, processes: 1, form: 'process' },
    ...inFull({ every: 200, keys: 5001, processes: 1, form: 'batch' }),
    { every: 200, keys: 5001, processes: 1, form: 'process', ignoresSignal: true },
  ] as const)(`$form, ${TRAFFIC}`, async ({ form, ignoresSignal = false, ...traffic }) => {
    const to = ONSET + 14 * MINUTE;
    const outages: Outage[] = [{ service: 'api', from: ONSET, to, hangs: true }];
    const changes = {
      form,
      ignoresSignal,
      apiCall: form === 'batch' ? 'route' : 'inline',
      pollers: traffic.processes,
    } as const;
    const figures = await run(partlyThroughApi(traffic, 20, to), changes, { outages });
    expect.soft(figures.goodDeadLettered).toBe(0);
    expect(figures.longestWaitWithoutApi).toBeLessThan(2 * MINUTE);
  });
});
