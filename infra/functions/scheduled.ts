/** The functions that work on an archive unasked: one keeps its index current, and one replays what now succeeds. */

import { Duration } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as Target } from 'aws-cdk-lib/aws-events-targets';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { INDEX_PREFIX } from '../../shared/envelope/archive-layout.js';
import { HEAL_INTERVAL_MS } from '../../shared/replay/limits.js';
import { REPLAYS_PREFIX } from '../../shared/replay/state/stored.js';
import type { FunctionSpec } from './function-spec.js';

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
    // Less than the interval, so that two passes never overlap.
    timeout: Duration.minutes(4),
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
  new Rule(job.node.scope as Construct, 'Schedule', {
    description,
    schedule: Schedule.rate(JOBS[id].every),
    targets: [new Target(job, { retryAttempts: 0 })],
  });
  return job;
}
