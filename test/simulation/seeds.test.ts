import { expect, test } from 'vitest';
import { bundledSimulation } from './bundled.js';
import { plainScenario, randomScenario } from './random-scenario.js';

const { judge, simulate } = await bundledSimulation();

const SEEDS_PER_TEST = 50;

test.each([1, 51, 101])('the checker finds nothing from seed %d', async (first) => {
  for (let seed = first; seed < first + SEEDS_PER_TEST; seed++) {
    expect(await judge(randomScenario(seed)), `See it: npm run simulate -- 1 ${seed} --shrink`).toEqual([]);
  }
});

test.each([
  [645, 'duplicates, failed entries and lost acknowledgements at their highest'],
  [979, 'the same'],
  [1370, 'the same'],
  [268, 'once-only steps of records that run from their copies in the table'],
  [386, 'duplicates while the state table is down'],
  [817, 'records that hang during a pause'],
  [1360, 'a partial outage across 20 processes'],
  [580, 'a partial outage that begins in the middle of a burst'],
  [3297, 'an outage that ends between two records of one message'],
  [3321, 'an outage that ends during a probe'],
])('the checker finds nothing in the traffic and faults of seed %d: %s', async (seed) => {
  expect(await judge(plainScenario(seed, 'key', 'server error'))).toEqual([]);
});

test.each([
  [17963, 'faults that can multiply messages'],
  [17556, "an outage in which 90% of a batch handler's calls fail"],
  [18980, 'the same'],
  [18649, 'a record that fails just after a deploy'],
])('the checker finds nothing, with either ordering and either error, in seed %d: %s', async (seed) => {
  for (const ordering of ['key', 'invocation'] as const) {
    for (const error of ['no connection', 'server error'] as const)
      expect(await judge(plainScenario(seed, ordering, error)), `${ordering}, ${error}`).toEqual([]);
  }
});

test('the checker finds nothing under exactly-once delivery', async () => {
  for (let seed = 151; seed <= 180; seed++) {
    const hint = `See it: npm run simulate -- 1 ${seed} --shrink --exactly-once`;
    expect(await judge(randomScenario(seed, { exactlyOnce: true })), hint).toEqual([]);
  }
});

test.each([
  [9764, 'strict order, where a follower that was late becomes the next dead letter'],
  [10382, 'a tombstone between two waiting records of a batch that comes again'],
  [7510, "a stale copy of a key's head, which keeps failing"],
])('the checker finds nothing in seed %d: %s', async (seed) => {
  expect(await judge(randomScenario(seed))).toEqual([]);
});

test.each([
  [1576, 'a rewind stores copies that end where earlier ones do'],
  [2290, 'an API that throttles every call for 20 minutes'],
  [5785, 'a record fails again while it is being erased'],
  [6059, 'a frozen writer archives a record that another has given a place'],
  [9283, 'strict order, and a dead letter whose record passed on a redelivery'],
  [9387, 'a crash between the two writes of a follower'],
  [9410, "a follower's output fails for good while its head retries"],
  [11640, 'two erasures, and a rewind between them'],
  [13177, 'a follower that also runs from a duplicate message'],
  [13833, 'a large record is erased while it waits'],
  [14541, 'the message that has the latest failure of a head is never sent'],
  [16430, 'a rewind meets a place whose message was never sent'],
  [16789, 'a record fails alone, and another is a dead letter for a bug'],
  [17058, 'a strict key is freed while its followers sleep'],
  [17969, 'a replay dies after it has blocked a key, and the record is erased'],
  [19737, "a follower's older place has the later dead letter"],
])('the checker finds nothing in seed %d, where the handler heeds its signal: %s', async (seed) => {
  expect(await judge({ ...randomScenario(seed), ignoresSignal: false })).toEqual([]);
});

test.each([2767, 9227, 1951, 7815])(
  'replays and frozen writers keep order under exactly-once delivery, in seed %d',
  async (seed) => {
    expect(await judge(randomScenario(seed, { exactlyOnce: true }))).toEqual([]);
  },
);

test('a seed repeats its run', async () => {
  for (const seed of [1, 2, 3, 4, 5]) {
    const runs = [await simulate(randomScenario(seed)), await simulate(randomScenario(seed))];
    const [first, second] = runs.map(({ history, environment }) => [
      history.calls,
      environment.deaths,
      environment.elapsed,
    ]);
    expect(second).toEqual(first);
  }
});
