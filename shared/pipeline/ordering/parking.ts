/** Puts waiting records into their keys' lines, and takes settled ones out. */
import pMap from 'p-map';
import { groupBy } from '../../group-by.js';
import type { Ports } from '../../ports.js';
import type { Invocation } from '../invocation.js';
import { LONGEST_HOP_MS, PARALLEL_REQUESTS, SHORT_WAIT_MS } from '../limits.js';
import { randomName } from '../memory.js';
import { dropAsRepeat, type Task } from '../task.js';
import { changeLine, type GateWorld, lineName, readLines, tellOrdering } from './gate.js';
import { type Joined, type Line, leave, newLine, type Place } from './key-queue.js';

/** Once a process, so that a replay knows whether to go through the gate. */
export async function announceOrdering(invocation: Invocation): Promise<void> {
  const { memory, runtime, config } = invocation;
  if (memory.hasToldOrdering) return;
  await invocation.ifStateIsUp(async () => {
    await tellOrdering(runtime.state, config.ordering);
    memory.hasToldOrdering = true;
  });
}

/** Before a batch from Kafka runs. It rejects while the table is down, since order cannot be kept without it. */
export async function findParkedKeys(invocation: Invocation, tasks: readonly Task[]): Promise<void> {
  const keyed = tasks.filter((task) => task.source.key !== null);
  const sources = [
    ...new Map(keyed.map(({ source }) => [`${source.partition} ${source.key}`, source])).values(),
  ];
  const lines = await invocation.needState(readLines(invocation.runtime.state, sources.map(lineName)));
  for (const [index, line] of lines.entries()) {
    if (line?.marks.length) invocation.parkedKeys.add(sources[index]?.key as string);
  }
}

/** When a record that is not the head looks again: once the head is due, and less often the longer it stalls. */
export function nextLookAt(line: Line, now: number): number {
  const wait = line.dueAt > now ? line.dueAt - now + SHORT_WAIT_MS : (now - line.dueAt) / 2;
  return now + Math.round(Math.min(Math.max(wait, SHORT_WAIT_MS), LONGEST_HOP_MS));
}

/** Works on each line's records, lines side by side. `onError` hears of a line whose change may not have been made. */
export async function eachLine(
  groups: Map<string, Task[]>,
  work: (name: string, tasks: Task[]) => Promise<void>,
  onError: (tasks: Task[], error: unknown) => void,
): Promise<void> {
  await pMap(groups, ([name, tasks]) => work(name, tasks).catch((error) => onError(tasks, error)), {
    concurrency: PARALLEL_REQUESTS,
  });
}

export function byKey(tasks: readonly Task[]): Map<string, Task[]> {
  return groupBy(
    tasks.filter((task) => task.source.key !== null),
    (task) => lineName(task.source),
  );
}

export function byPlace(tasks: readonly Task[]): Map<string, Task[]> {
  return groupBy(
    tasks.filter((task) => task.place),
    (task) => (task.place as Place).line,
  );
}

export function ticketsOf(tasks: readonly Task[]): Set<number> {
  return new Set(tasks.map((task) => (task.place as Place).ticket));
}

/** Gives one key's records their places. One that its line knows to be settled is a repeat, and is filtered. */
export async function takePlaces(
  world: GateWorld & Pick<Ports, 'random'>,
  name: string,
  tasks: readonly Task[],
  joinLine: (line: Line, dueAt: number) => Joined,
): Promise<void> {
  const now = world.clock.now();
  const dueAt = Math.max(tasks[0]?.notBefore ?? 0, now);
  const { line, tickets } = await changeLine(world, name, (current) =>
    joinLine(current ?? newLine(randomName(world.random)), dueAt),
  );
  for (const [index, task] of tasks.entries()) {
    const ticket = tickets[index] ?? null;
    if (ticket === null) dropAsRepeat(task);
    else {
      task.place = { line: name, epoch: line.epoch, ticket, head: line.head };
      if (ticket !== line.head) task.notBefore = nextLookAt(line, now);
    }
  }
}

/** Takes records out of a line, in or out of turn, for a caller that holds no lease. */
export async function giveUpPlaces(world: GateWorld, name: string, places: readonly Place[]): Promise<void> {
  await changeLine(world, name, (line) => {
    const tickets = new Set(places.filter(({ epoch }) => epoch === line?.epoch).map(({ ticket }) => ticket));
    return { line: line && tickets.size > 0 ? leave(line, tickets, world.clock.now()) : line };
  });
}
