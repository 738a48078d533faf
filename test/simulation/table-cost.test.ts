/** What key order costs in calls to the state table. */
import { describe, expect, test } from 'vitest';
import { MINUTE, type Outage, type RecordPlan, SECOND, steady } from './scenario.js';
import { inFull, ONSET, run } from './situation.js';
import { START } from './timeline.js';

describe('a healthy batch of a consumer that is caught up makes one call to the table, and no write', () => {
  test.each([
    { ordering: undefined, keys: 1, partitions: 1 },
    { ordering: undefined, keys: 5000, partitions: 1 },
    { ordering: undefined, keys: 5000, partitions: 6 },
    { ordering: 'partition', keys: 50, partitions: 2 },
    { ordering: 'strict', keys: 50, partitions: 2 },
  ])('ordering $ordering, $keys keys, $partitions partitions', async ({ ordering, keys, partitions }) => {
    const traffic = { every: 20, keys, processes: partitions };
    const runFor = (ms: number) => run(steady(traffic, ms), { options: { ordering } });
    const [start, whole] = [await runFor(2 * SECOND), await runFor(40 * SECOND)];
    // The first batch of a process stores the handler's rules, and that of a partition makes its summary.
    const later = whole.history.invocations.slice(1);
    expect(new Set(later.map(({ tableCalls }) => tableCalls))).toEqual(new Set([1]));
    expect(whole.tableWrites).toBe(start.tableWrites);
  });
});

describe('an outage that holds 5,000 records on 2,500 keys costs at most 6 table writes a record in 10 minutes, and 7.5 in 45', () => {
  test.each([
    ...inFull({ service: 'dependency', minutes: 10, processes: 1 }),
    { service: 'api', minutes: 10, processes: 1 },
    ...inFull({ service: 'api', minutes: 45, processes: 5 }),
  ] as const)(
    'the $service is down for $minutes minutes, $processes processes',
    async ({ service, minutes, processes }) => {
      const to = ONSET + minutes * MINUTE;
      const held = steady({ every: 50, keys: 2500, processes }, 5000 * 50).map((plan): RecordPlan => {
        return { ...plan, at: ONSET + plan.at!, key: `held-${plan.key}`, callsApi: true };
      });
      // Other records keep the stream flowing, so that an API's outage holds them on the retry queue.
      const others = service === 'api' ? steady({ every: SECOND, keys: 50, processes }, to) : [];
      const plans = [...held, ...others].sort((a, b) => a.at! - b.at!);
      const outages: Outage[] = [{ service, from: ONSET, to }];
      const figures = await run(plans, { pollers: processes }, { outages });
      expect.soft(figures.goodDeadLettered).toBe(0);
      expect.soft(figures.longestWaitAfter(START + to)).toBeLessThan(10 * MINUTE);
      expect(figures.tableWrites / held.length).toBeLessThanOrEqual(minutes === 10 ? 6 : 7.5);
    },
  );
});
