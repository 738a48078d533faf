/** Says which records are held while the stream flows, for the alarm. A pause has an alarm of its own. */
import { groupBy } from '../../base/group-by.js';
import { SECOND } from '../../base/limits.js';
import { METRICS } from '../../base/metrics.js';
import { LOGGED_CAUSES } from '../limits.js';
import { emitMetrics, log, type Reporter } from '../log.js';
import type { Task } from '../task.js';
import type { Breaker } from './breaker.js';

export function reportHolds(reporter: Reporter, breaker: Breaker, tasks: readonly Task[]): void {
  const held = tasks.filter((task) => task.progress.hold && task.progress.excuse && task.isWaiting);
  if (held.length === 0 || breaker.state.open) return;
  const longest = held.reduce((most, task) => Math.max(most, breaker.blame.waited(task)), 0);
  emitMetrics(reporter, { [METRICS.holdAge]: Math.round(longest / SECOND) });
  for (const group of [...groupBy(held, (task) => task.progress.cause).values()].slice(0, LOGGED_CAUSES)) {
    const task = group.find(({ failure }) => failure);
    if (!task?.failure) continue;
    const { step, name, fingerprint } = task.failure;
    const fields = { reason: task.progress.excuse, route: task.route, step, error_name: name, fingerprint };
    log(reporter, 'WARN', 'Records are held', { ...fields, count: group.length });
  }
}
