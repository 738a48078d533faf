/** One invocation by the Kafka mapping. It returns only when every record is safe. */
import { REPLAY_PIPELINE_HEADER, returningReplay } from '../../ledger/outcomes.js';
import type { StateItem } from '../../ports.js';
import type { EventRecord } from '../../record/event.js';
import { learnPause } from '../breaker/breaker.js';
import { obeyPause, runGuarded } from '../breaker/outage-guard.js';
import { PAUSE_KEY, type Pause } from '../breaker/pause.js';
import type { Invocation } from '../invocation.js';
import { announceOrdering, findParkedKeys } from '../ordering/parking.js';
import {
  type BatchMarker,
  isFresh,
  markerKey,
  type Partition,
  partitionOf,
  removeMarker,
  saveMarker,
} from '../poison/batch-marker.js';
import { isolate, type Settle } from '../poison/isolation.js';
import { settleFromKafka } from '../settle/settle.js';
import { newTask, type Task } from '../task.js';

function taskOf(record: EventRecord, pipeline: string): Task {
  const task = newTask(record);
  const returning = record.hasHeader(REPLAY_PIPELINE_HEADER) ? returningReplay(record, pipeline) : null;
  if (returning) {
    task.id = returning.id;
    task.replay = returning.ticket;
  }
  return task;
}

const partitionName = ({ source }: Task): string => `${source.topic}/${source.partition}`;

/** An event lists each partition's records together, so the name is built only where the partition changes. */
function byPartition(tasks: readonly Task[]): Map<string, Task[]> {
  const partitions = new Map<string, Task[]>();
  let current: Task[] = [];
  for (const task of tasks) {
    const previous = current[0]?.source;
    if (previous?.partition !== task.source.partition || previous.topic !== task.source.topic) {
      current = partitions.get(partitionName(task)) ?? [];
      partitions.set(partitionName(task), current);
    }
    current.push(task);
  }
  return partitions;
}

/** Reads the pause and the markers in one request. Gives no partitions when the batch is not to be watched. */
async function lookUp(invocation: Invocation, groups: Task[][]): Promise<Partition[]> {
  const { runtime, memory, config } = invocation;
  const now = runtime.clock.now();
  const isOld = !groups.every((tasks) => isFresh((tasks[0] as Task).source, now));
  // To run settled records again, and later skip their successors by an unread marker, would break a key's order.
  const mustRead = config.ordering === 'key';
  const marked = isOld || mustRead ? groups : [];
  if (marked.length === 0 && !memory.knowsOfPause && !config.errorBudget) return [];
  const read = (): Promise<unknown[]> => runtime.state.get([PAUSE_KEY, ...marked.map(markerKey)]);
  const items = await (mustRead ? invocation.needState(read()) : invocation.ifStateIsUp(read));
  if (!items) return [];
  const [pause, ...markers] = items as [StateItem<Pause> | null, ...(StateItem<BatchMarker> | null)[]];
  learnPause(invocation, pause);
  const partitions = marked.map((tasks, index) =>
    partitionOf(tasks, markers[index]?.value, runtime.codeVersion),
  );
  return isOld || partitions.some(({ hasCrashed }) => hasCrashed) ? partitions : [];
}

async function runWhole(invocation: Invocation, tasks: Task[], settle: Settle): Promise<void> {
  await runGuarded(invocation, tasks);
  // A rejection that nobody handles ends the process on the next turn, which must come before the batch is answered.
  await invocation.runtime.clock.sleep(0);
  await settle(tasks);
}

async function runWatched(
  invocation: Invocation,
  tasks: Task[],
  partitions: Partition[],
  settle: Settle,
): Promise<void> {
  await Promise.all(partitions.map((partition) => saveMarker(invocation, partition)));
  try {
    await runWhole(invocation, tasks, settle);
  } finally {
    await Promise.all(partitions.map((partition) => removeMarker(invocation, partition)));
  }
}

async function runAfterCrash(invocation: Invocation, partitions: Partition[], settle: Settle): Promise<void> {
  const killers: number[] = [];
  for (const partition of partitions) killers.push((await isolate(invocation, partition, settle)).killers);
  const endings = partitions.map((partition, index) => {
    if (!killers[index]) return removeMarker(invocation, partition);
    // On a quiet topic each batch is one record, so code that crashes on all of them shows only across batches.
    const next = String(BigInt((partition.tasks.at(-1) as Task).source.offset) + 1n);
    const streak = { killers: killers[index], next, codeVersion: invocation.runtime.codeVersion };
    return saveMarker(invocation, { ...partition, marker: { ...partition.marker, first: '', streak } });
  });
  await Promise.all(endings);
}

export async function handleKafkaBatch(
  invocation: Invocation,
  records: readonly EventRecord[],
): Promise<void> {
  if (records.length === 0) return;
  const tasks = records.map((record) => taskOf(record, invocation.runtime.pipeline));
  const groups = byPartition(tasks);
  const startOf = (task: Task): string => groups.get(partitionName(task))?.[0]?.source.offset as string;
  const settle: Settle = (ended) => settleFromKafka(invocation, ended, startOf);

  const partitions = await lookUp(invocation, [...groups.values()]);
  await obeyPause(invocation);
  if (invocation.config.ordering === 'key') {
    await Promise.all([findParkedKeys(invocation, tasks), announceOrdering(invocation)]);
  }

  if (partitions.some((partition) => partition.hasCrashed))
    await runAfterCrash(invocation, partitions, settle);
  else if (partitions.length > 0) await runWatched(invocation, tasks, partitions, settle);
  else await runWhole(invocation, tasks, settle);
}
