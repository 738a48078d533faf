/** Metrics and log lines for records whose outcomes are durable. */

import { groupBy } from '../../base/group-by.js';
import { METRICS, type MetricName } from '../../base/metrics.js';
import { TIER_OF } from '../../failure/error-types.js';
import { LOGGED_CAUSES } from '../limits.js';
import { emitMetrics, log } from '../log.js';
import type { RecordOutcome } from '../runtime.js';
import type { Failure, Task } from '../task.js';
import { resultOf, type SettleScope } from './outcomes.js';

const failureOf = (task: Task): Failure => task.failure as Failure;

/** Tries in this invocation that were not the record's first, and that count. */
function retriesOf(task: Task): number {
  const made = task.progress.tries + Number(task.is('processed') || task.is('filtered'));
  return Math.max(0, made - Math.max(task.arrivedWith.tries, 1));
}

const WORDS: Partial<Record<RecordOutcome['result'], string>> = {
  waiting: 'Records failed and will be tried again',
  'dead-lettered': 'Records were dead-lettered',
  quarantined: 'Replayed records failed again and were quarantined',
  failed: 'Replayed records failed again and stay open',
};

/** Error messages stay out of the log, because they often quote the record. */
function logFailures(scope: SettleScope, failed: readonly Task[]): void {
  const kinds = [...groupBy(failed, (task) => resultOf(task) + failureOf(task).fingerprint).values()];
  kinds.sort((a, b) => b.length - a.length);
  for (const tasks of kinds.slice(0, LOGGED_CAUSES)) {
    const first = tasks[0] as Task;
    const { type, name, step, fingerprint } = failureOf(first);
    const { topic, partition, offset } = first.source;
    const result = resultOf(first);
    log(scope.runtime, result === 'waiting' ? 'WARN' : 'ERROR', WORDS[result] as string, {
      count: tasks.length,
      ...(result !== 'waiting' && { error_type: type, tier: TIER_OF[type] }),
      error_name: name,
      failed_step: step,
      fingerprint,
      first: { id: first.id, topic, partition, offset },
      request_id: scope.lambda.awsRequestId,
    });
  }
  if (kinds.length > LOGGED_CAUSES) {
    const count = kinds.slice(LOGGED_CAUSES).flat().length;
    log(scope.runtime, 'ERROR', 'More records failed for other causes. Run dlq top', { count });
  }
}

function countDeadLetters({ runtime }: SettleScope, dead: readonly Task[]): void {
  for (const [tier, tasks] of groupBy(dead, (task) => TIER_OF[failureOf(task).type])) {
    emitMetrics(runtime, { [METRICS.deadLettered]: tasks.length }, { tier });
  }
  for (const [type, tasks] of groupBy(dead, (task) => failureOf(task).type)) {
    emitMetrics(runtime, { [METRICS.deadLettered]: tasks.length }, { error_type: type });
  }
}

function outcomeOf(task: Task): RecordOutcome {
  const { topic, partition, offset } = task.source;
  const outcome: RecordOutcome = { topic, partition, offset, result: resultOf(task) };
  if (task.failure) {
    const { type, message, fingerprint } = task.failure;
    outcome.failure = { id: task.id, errorType: type, message, fingerprint };
  }
  return outcome;
}

export function report(
  scope: SettleScope,
  tasks: readonly Task[],
  more: Partial<Record<MetricName, number | number[]>>,
): void {
  let processed = 0;
  let filtered = 0;
  let retried = 0;
  let replayed = 0;
  const failed: Task[] = [];
  for (const task of tasks) {
    if (task.is('processed')) processed++;
    else if (task.is('filtered') || task.is('duplicate')) filtered++;
    else if (task.failure) failed.push(task);
    if (task.progress.tries > 0) retried += retriesOf(task);
    if (task.replay && !task.isWaiting && !task.is('duplicate')) replayed++;
  }
  const byResult = groupBy(failed, resultOf);
  const dead = byResult.get('dead-lettered') ?? [];
  // Zeros are printed too: an alarm on a ratio needs both of its sides.
  emitMetrics(scope.runtime, {
    [METRICS.processed]: processed,
    [METRICS.filtered]: filtered,
    [METRICS.retried]: retried,
    [METRICS.deadLettered]: dead.length,
    ...(replayed > 0 && {
      [METRICS.replayed]: replayed,
      [METRICS.quarantined]: byResult.get('quarantined')?.length ?? 0,
    }),
    ...more,
  });
  countDeadLetters(scope, dead);
  logFailures(scope, failed);
  scope.runtime.observe?.(tasks.map(outcomeOf));
}
