/** Builds the simulation with one bug put into the real source, and expects the checker to catch it. */

import { expect, test } from 'vitest';
import { bundledSimulation, type Change } from './bundled.js';
import type { Fault } from './observed.js';
import { randomScenario } from './random-scenario.js';

interface Bug extends Change {
  name: string;
  fault: Fault;
  /** The search starts at a seed that has caught it, and goes on if the pipeline has changed since. */
  seed: number;
}

const BUGS: Bug[] = [
  {
    name: 'ignoring Failed entries',
    fault: 'lost',
    file: 'pipeline/retry-queue/queue-sender',
    right: 'left = failed.map(({ id }) => left[Number(id)] as Message<Owner>);',
    wrong: 'left = [];',
    seed: 7,
  },
  {
    name: 'acknowledging before the write',
    fault: 'lost',
    file: 'pipeline/settle/settle',
    right: 'throwIfAny(await storeFinished(scope, tasks));',
    wrong: 'void storeFinished(scope, tasks);',
    seed: 47,
  },
  {
    name: 'dropping headers on the retry queue',
    fault: 'altered',
    file: 'pipeline/retry-queue/queued-record',
    right: 'plainSource(source)',
    wrong: '{ ...plainSource(source), headers: [] }',
    seed: 1,
  },
  {
    name: 'giving up one retry early',
    fault: 'wrongly dead-lettered',
    file: 'pipeline/run/judge',
    right: 'tries - unknownTries < policy.attempts',
    wrong: 'tries - unknownTries + 1 < policy.attempts',
    seed: 1,
  },
  {
    name: 'calling a record poison after one crash',
    fault: 'wrongly dead-lettered',
    file: 'pipeline/poison/isolated-run',
    right: 'wasDecisive && crashes.length >= CRASHES_OF_POISON',
    wrong: 'crashes.length >= 1',
    seed: 142,
  },
  {
    name: 'running a late duplicate',
    fault: 'out of order',
    file: 'pipeline/ordering/key-queue',
    right: "? 'unknown' : 'settled'",
    wrong: "? 'unknown' : 'unknown'",
    seed: 2,
  },
  {
    name: 'leaving a settled record in its key queue',
    fault: 'stuck',
    file: 'pipeline/ordering/leases',
    right: 'leave(current, settled, now)',
    wrong: 'current',
    seed: 1,
  },
  {
    name: 'ignoring that other records fail too',
    fault: 'blamed',
    file: 'pipeline/breaker/blame',
    right: 'record !== shortId(task)',
    wrong: 'false',
    seed: 7,
  },
  {
    name: 'ignoring a partial outage',
    fault: 'blamed',
    file: 'pipeline/breaker/blame',
    right: ' || mayBeUnlucky(task, evidence, enough)',
    wrong: '',
    seed: 20,
  },
  {
    name: 'letting only an operator end a pause',
    fault: 'held',
    file: 'pipeline/breaker/pause-state',
    right: 'CAUSES[cause].endedBy !== event',
    wrong: 'true',
    seed: 4,
  },
  {
    name: 'stopping a batch at its first failure',
    fault: 'queued for no reason',
    file: 'pipeline/run/record-runner',
    right: 'if (mayRunAgain(task)) this.#scope.blockedKeys.block(task);',
    wrong: 'this.#limits.streak.isReached = true; this.#scope.deadline.lastStartAt = 0;',
    seed: 92,
  },
  {
    name: 'sending held records round every 15 seconds',
    fault: 'too costly',
    file: 'pipeline/breaker/probe',
    right: 'FIRST_HOLD_MS * 2 ** doublings',
    wrong: 'FIRST_HOLD_MS',
    seed: 40,
  },
  {
    name: 'forgetting finished steps on the retry queue',
    fault: 'step repeated',
    file: 'pipeline/retry-queue/queued-record',
    right: 'record.steps ?? replay?.steps',
    wrong: 'replay?.steps',
    seed: 2,
  },
  {
    name: 'forgetting finished steps in a replay',
    fault: 'step repeated',
    file: 'replay/send/slice',
    right: 'ticket.steps = finishedSteps(row)',
    wrong: 'ticket.steps = undefined',
    seed: 2,
  },
  {
    name: "writing an automatic replay's failed samples",
    fault: 'left a trace',
    file: 'ledger/outcomes',
    right: 'outcomes.filter(belongsInLedger)',
    wrong: 'outcomes',
    seed: 42,
  },
];

const MOST_SEEDS = 400;

test.each(BUGS)('the checker catches $name, as $fault', async ({ fault, seed: first, ...change }) => {
  const { judge } = await bundledSimulation(change);
  let caught = false;
  for (let seed = first; seed < first + MOST_SEEDS && !caught; seed++) {
    caught = (await judge(randomScenario(seed))).some((finding) => finding.fault === fault);
  }
  expect(caught).toBe(true);
});
