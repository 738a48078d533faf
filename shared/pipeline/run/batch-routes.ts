/** For a handler with `processBatch`, on its own or on a route: decodes the records, and gathers them into batches. */
import type { RouteConfig } from '../routes.js';
import type { Task } from '../task.js';
import { runAroundBatch } from './batch-around.js';
import { BatchRunner } from './batch-runner.js';
import { decodeRecords, runRecords } from './record-runner.js';
import { RecordView } from './record-view.js';
import type { RunLimits, RunScope } from './run-scope.js';

/** The records of each batch route, and under null those of all other routes. */
type Round = Map<RouteConfig | null, RecordView[]>;

const taskOf = (record: RecordView): Task => RecordView.taskOf(record) as Task;

async function runBatch(
  scope: RunScope,
  route: RouteConfig,
  records: RecordView[],
  limits: RunLimits,
): Promise<void> {
  if (limits.streak.isReached || !scope.deadline.allowsStart()) return;
  const runner = new BatchRunner(scope, route, limits);
  if (scope.config.around.length === 0) return runner.run(records);
  const free = records.filter((record) => !scope.blockedKeys.has(taskOf(record).source.key));
  await runAroundBatch(scope, route, free, () => runner.run(free).then(() => runner.errors));
}

/** Each batch is decoded while the call for the one before is under way. */
async function runOneRoute(
  scope: RunScope,
  route: RouteConfig,
  tasks: readonly Task[],
  limits: RunLimits,
): Promise<void> {
  const size = route.batch?.sizes.most as number;
  const decoded: RecordView[] = [];
  let calling: Promise<void> | undefined;
  for (let start = 0; start < tasks.length && !limits.streak.isReached; start += size) {
    const isLast = start + size >= tasks.length;
    for (const { record } of await decodeRecords(scope, tasks.slice(start, start + size), limits))
      decoded.push(record);
    while (decoded.length >= (isLast ? 1 : size)) {
      await calling;
      calling = runBatch(scope, route, decoded.splice(0, size), limits);
    }
    // The call gets to send its request first.
    if (!isLast) await scope.ports.clock.sleep(0);
  }
  await calling;
}

/** A key's order holds across routes, so a record whose key was last on another route goes in a later round. */
async function decodeIntoRounds(
  scope: RunScope,
  tasks: readonly Task[],
  limits: RunLimits,
): Promise<Round[]> {
  const rounds: Round[] = [];
  const latest = new Map<string, { index: number; route: RouteConfig | null }>();
  for (const { record, route: matched } of await decodeRecords(scope, tasks, limits)) {
    const route = matched.batch ? matched : null;
    const { key } = taskOf(record).source;
    const before = key === null ? undefined : latest.get(key);
    const index = before ? before.index + Number(before.route !== route) : 0;
    if (key !== null) latest.set(key, { index, route });
    rounds[index] ??= new Map();
    const group = rounds[index].get(route);
    if (group) group.push(record);
    else rounds[index].set(route, [record]);
  }
  return rounds;
}

export async function runInBatches(
  scope: RunScope,
  tasks: readonly Task[],
  limits: RunLimits,
): Promise<void> {
  const { routes } = scope.config;
  if (routes.length === 1) return runOneRoute(scope, routes[0] as RouteConfig, tasks, limits);
  for (const round of await decodeIntoRounds(scope, tasks, limits)) {
    for (const [route, records] of round) {
      if (!route?.batch) await runRecords(scope, records.map(taskOf), limits);
      else {
        const size = route.batch.sizes.most;
        for (let start = 0; start < records.length; start += size)
          await runBatch(scope, route, records.slice(start, start + size), limits);
      }
    }
  }
}
