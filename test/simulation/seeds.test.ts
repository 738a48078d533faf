import { expect, test } from 'vitest';
import { randomScenario } from './scenario.js';
import { judgeSeed, simulate } from './simulate.js';

const SEEDS_PER_TEST = 50;

test.each([1, 51, 101, 151])(
  'nothing is lost, altered, wrongly dead-lettered, out of order or stuck from seed %d',
  async (first) => {
    for (let seed = first; seed < first + SEEDS_PER_TEST; seed++) {
      expect(await judgeSeed(seed), `Repeat it: npm run simulate -- 1 ${seed}`).toEqual([]);
    }
  },
);

test('a seed repeats its run', async () => {
  for (const seed of [1, 2, 3, 4, 5]) {
    const runs = [await simulate(randomScenario(seed)), await simulate(randomScenario(seed))];
    const [first, second] = runs.map(({ history, world }) => [history.calls, world.deaths, world.elapsed]);
    expect(second).toEqual(first);
  }
});
