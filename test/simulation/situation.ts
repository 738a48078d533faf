/** Runs one situation with the construct's defaults, and checks it. `FIGURES=1` prints what each run measured. */
import { expect } from 'vitest';
import { bundledSimulation } from './bundled.js';
import { check } from './checker.js';
import { figuresOf } from './figures.js';
import {
  type Faults,
  MINUTE,
  type Outage,
  type RecordPlan,
  type Scenario,
  SECOND,
  situation,
  steady,
  type Traffic,
} from './scenario.js';
import { START } from './timeline.js';

const { simulate } = await bundledSimulation();

/** Marks situations that take seconds each, and add a size or a variation to others. They run with `SIMULATION_FULL=1`. */
export const inFull = <const Row>(...rows: Row[]) => (process.env.SIMULATION_FULL ? rows : []);

export const TIME_TO_RECOVER = 10 * MINUTE;
/** Trouble starts after the processes have seen some healthy traffic. */
export const ONSET = MINUTE;

export async function run(plans: RecordPlan[], changes: Partial<Scenario>, faults: Partial<Faults> = {}) {
  const cpu = process.cpuUsage();
  const { history, environment } = await simulate(situation(plans, changes, faults));
  const figures = figuresOf(history);
  if (process.env.FIGURES) {
    const end = START + Math.max(0, ...(faults.outages ?? []).map(({ to }) => to));
    const waited = `${Math.round(figures.longestWaitAfter(end) / SECOND)} s`;
    const measured = JSON.stringify({
      ...figures,
      deaths: environment.deaths,
      waited,
      cpuMs: process.cpuUsage(cpu).user >> 10,
    }).replaceAll('"', '');
    process.stdout.write(`${expect.getState().currentTestName}\n    ${measured}\n`);
  }
  // Each test has its own bound on dead letters.
  const findings = check(history).filter(({ fault }) => fault !== 'wrongly dead-lettered');
  expect.soft(findings.slice(0, 3)).toEqual([]);
  return { ...figures, history };
}

/** Steady traffic that goes on for a while after the trouble. */
export async function through(
  traffic: Traffic,
  trouble: Partial<Outage> & { lasts: number },
  changes: Partial<Scenario> = {},
) {
  const to = ONSET + trouble.lasts;
  const outage: Outage = { service: 'dependency', from: ONSET, to, ...trouble };
  const deploys = outage.service === 'code' ? [ONSET, to] : [];
  const plans = steady(traffic, to + 2 * MINUTE);
  const figures = await run(
    plans,
    { pollers: traffic.processes, ...changes },
    { outages: [outage], deploys },
  );
  expect.soft(figures.longestWaitAfter(START + to), 'the wait after its end').toBeLessThan(TIME_TO_RECOVER);
  return { ...figures, end: START + to };
}

export const TRAFFIC = 'a record every $every ms, $keys keys, $processes processes';
