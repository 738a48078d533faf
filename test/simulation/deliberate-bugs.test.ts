/** Builds the simulation with one bug put into the real source, and expects a checker to catch it. */
import { expect, test } from 'vitest';
import { bundledSimulation } from './bundled.js';
import { BUG_OF_SITUATION, BUGS } from './deliberate-bugs.js';
import { ORDER_SITUATIONS } from './order-situations.js';

const MOST_SEEDS = 60;

const withoutBug = await bundledSimulation();

test.each(BUGS)('the checker catches $name, as $fault', async ({ fault, scenario, ...change }) => {
  const { judge } = await bundledSimulation(change);
  const isCaught = async (seed: number) =>
    (await judge({ ...scenario, seed })).some((finding) => finding.fault === fault);
  let seed = 0;
  while (seed < MOST_SEEDS && !(await isCaught(seed))) seed++;
  expect(seed).toBeLessThan(MOST_SEEDS);
  expect(await withoutBug.judge({ ...scenario, seed })).toEqual([]);
});

test.each(Object.entries(ORDER_SITUATIONS))('the checker catches a bug where %s', async (name, scenario) => {
  const { fault, ...change } = BUG_OF_SITUATION[name as keyof typeof ORDER_SITUATIONS];
  const { judge } = await bundledSimulation(change);
  expect((await judge(scenario)).map((finding) => finding.fault)).toContain(fault);
});
