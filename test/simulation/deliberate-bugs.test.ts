/** Builds the simulation with one bug put into the real source, and expects a checker to catch it. */
import { expect, test } from 'vitest';
import { bundledSimulation } from './bundled.js';
import { BUG_OF_SITUATION, BUGS } from './deliberate-bugs.js';
import { ORDER_SITUATIONS } from './order-situations.js';
import { randomScenario } from './random-scenario.js';

const MOST_SEEDS = 400;

test.each(BUGS)('the checker catches $name, as $fault', async ({ fault, seed: first, ...change }) => {
  const { judge } = await bundledSimulation(change);
  let caught = false;
  for (let seed = first; seed < first + MOST_SEEDS && !caught; seed++) {
    caught = (await judge(randomScenario(seed))).some((finding) => finding.fault === fault);
  }
  expect(caught).toBe(true);
});

test.each(Object.entries(ORDER_SITUATIONS))('the checker catches a bug where %s', async (name, scenario) => {
  const { fault, ...change } = BUG_OF_SITUATION[name as keyof typeof ORDER_SITUATIONS];
  const { judge } = await bundledSimulation(change);
  expect((await judge(scenario)).map((finding) => finding.fault)).toContain(fault);
});
