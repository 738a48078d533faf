/** The functions that run on a schedule. */

import { Duration } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as Target } from 'aws-cdk-lib/aws-events-targets';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { INDEX_PREFIX } from '../../shared/envelope/archive-layout.js';
import { HEAL_INTERVAL_MS } from '../../shared/replay/limits.js';
import { REPLAYS_PREFIX } from '../../shared/replay/state/stored.js';
import type { FunctionSpec } from './function-spec.js';

/** The least that Lambda accepts. An event that has waited longer is dropped, and the next one does its work. */
const MAX_EVENT_AGE = Duration.minutes(1);

/** The longest timeout with which a run, however late it starts, ends before the next. */
export function timeoutWithin(interval: Duration): Duration {
  return interval.minus(MAX_EVENT_AGE);
}

/** Lambda by itself would repeat a failed run twice, on top of the runs that follow. */
export function runEvery(
  scope: Construct,
  id: string,
  fn: LambdaFunction,
  interval: Duration,
  description: string,
): Rule {
  fn.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: MAX_EVENT_AGE });
  const targets = [new Target(fn, { retryAttempts: 0 })];
  return new Rule(scope, id, { description, schedule: Schedule.rate(interval), targets });
}

interface Job extends Omit<FunctionSpec, 'description'> {
  every: Duration;
  /** What it does, up to the owner's name. */
  purpose: string;
}

export const JOBS: Record<'Index' | 'Heal', Job> = {
  Index: {
    entry: 'update-index',
    purpose: 'Indexes the dead letters of',
    // A command reads what the index lacks from the archive itself, so being an hour behind costs only time.
    every: Duration.hours(1),
    timeout: Duration.minutes(15),
    memorySize: 1024,
    access: { document: true, archive: { read: [''], write: [INDEX_PREFIX] } },
  },
  Heal: {
    entry: 'heal',
    purpose: 'Replays what now succeeds in',
    every: Duration.millis(HEAL_INTERVAL_MS),
    timeout: timeoutWithin(Duration.millis(HEAL_INTERVAL_MS)),
    memorySize: 1024,
    access: { document: true, archive: { read: [''], write: [REPLAYS_PREFIX] }, state: 'write' },
  },
};

export function addJob(
  scope: Construct,
  id: keyof typeof JOBS,
  name: string,
  addFunction: (scope: Construct, id: string, spec: FunctionSpec) => LambdaFunction,
): LambdaFunction {
  const description = `${JOBS[id].purpose} ${name}`;
  const job = addFunction(scope, id, { ...JOBS[id], description });
  runEvery(job.node.scope as Construct, 'Schedule', job, JOBS[id].every, description);
  return job;
}
