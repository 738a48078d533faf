import { MINUTE } from '../../base/limits.js';
import { METRICS } from '../../base/metrics.js';
import { shellCommand } from '../../base/shell-command.js';
import { emitMetrics, log, type Reporter } from '../log.js';
import type { Task } from '../task.js';
import type { StreamMark } from './stream-mark.js';

/** A batch whose invocation or offset commit has failed is back within this long. */
const REDELIVERY_MS = 20 * MINUTE;

/** Tells of a partition's records that are skipped as done, and says whether that is because their group was rewound. */
export function reportSkipped(
  reporter: Reporter,
  mark: StreamMark,
  done: readonly Task[],
  batchStart: bigint,
): boolean {
  const isLate = mark.listed.size === 0 && reporter.clock.now() > mark.at + REDELIVERY_MS;
  const isRewound = isLate || batchStart < mark.batchStart;
  const { topic, partition, offset: from } = (done[0] as Task).source;
  const to = String(mark.next);
  const position = (offset: string): string => `topic:${topic},partition:${partition},offset:${offset}`;
  const range = ['--from', position(from), '--to', position(to)];
  const command = shellCommand(['dlq', 'replay', '--pipeline', reporter.pipeline, '--source', ...range]);
  const facts = { topic, partition, count: done.length, from, to, command };
  if (isRewound) {
    log(reporter, 'WARN', 'The group was rewound', facts);
    emitMetrics(reporter, { [METRICS.rewound]: done.length });
  } else log(reporter, 'INFO', 'Records came again, and were skipped as done', facts);
  return isRewound;
}
