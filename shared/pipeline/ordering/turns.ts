/** In the retry function: lets parked records run when their turn has come, and moves their lines on. */

import type { Invocation } from '../invocation.js';
import { HEAD_OVERDUE_MS, HELD_WAIT_MIN_MS } from '../limits.js';
import { logTrouble } from '../log.js';
import { byTicket } from '../retry-queue/requeue.js';
import { dropAsRepeat, postpone, type Task } from '../task.js';
import { changeLine } from './gate.js';
import { callHead, type Line, leave, type Place, standing, turnOf } from './key-queue.js';
import { byPlace, eachLine, nextLookAt, ticketsOf } from './parking.js';

/** The records that this invocation may run, by the line whose lease it holds, each line's in order. */
export type Turns = Map<string, Task[]>;

function changeInTime<Result extends { line: Line | null }>(
  invocation: Invocation,
  name: string,
  change: (line: Line | null) => Result,
): Promise<Result> {
  return invocation.needState(changeLine(invocation.runtime, name, change));
}

async function takeTurn(invocation: Invocation, name: string, tasks: Task[]): Promise<Task[]> {
  const now = invocation.runtime.clock.now();
  const { line, turn } = await changeInTime(invocation, name, (current) => {
    const tickets = ticketsOf(tasks.filter((task) => standing(current, task.place as Place) === 'waiting'));
    if (!current || tickets.size === 0) return { line: current, turn: tickets };
    const called = tickets.has(current.head) ? current : callHead(current, Math.min(...tickets), now);
    const turn = turnOf(called, tickets, now);
    // The lease keeps a duplicate of the head from running beside it, and finishing after the next record.
    return {
      line: turn.size > 0 ? { ...called, leaseUntil: invocation.deadline, call: null } : called,
      turn,
    };
  });

  const admitted: Task[] = [];
  const met = new Set<number>();
  // Of two copies of a record, the one that has come further stays.
  for (const task of tasks.sort((a, b) => byTicket(a, b) || b.history.tries - a.history.tries)) {
    const place = task.place as Place;
    const where = standing(line, place);
    if (!line || where === 'free') task.place = null;
    else if (where === 'settled' || met.has(place.ticket)) dropAsRepeat(task);
    else {
      met.add(place.ticket);
      if (line.head !== place.head || line.dueAt > now) task.hops = 0;
      task.place = { ...place, head: line.head };
      if (turn.has(place.ticket)) admitted.push(task);
      else postpone(task, nextLookAt(line, now));
    }
  }
  return admitted;
}

function waitForTable(invocation: Invocation, tasks: readonly Task[], error: unknown): void {
  logTrouble(invocation.runtime, 'Parked records wait for the state table', error, tasks.length);
  const now = invocation.runtime.clock.now();
  for (const task of tasks) {
    // The line may not know when its head is due, and must not take it for lost.
    postpone(task, Math.min(Math.max(task.notBefore, now + HELD_WAIT_MIN_MS), now + HEAD_OVERDUE_MS));
  }
}

/** Rules on every parked record that must wait or is a repeat. The others are left to run. */
export async function takeTurns(invocation: Invocation, tasks: readonly Task[]): Promise<Turns> {
  const turns: Turns = new Map();
  await eachLine(
    byPlace(tasks),
    async (name, parked) => {
      const admitted = await takeTurn(invocation, name, parked);
      if (admitted.length > 0) turns.set(name, admitted);
    },
    (parked, error) => waitForTable(invocation, parked, error),
  );
  return turns;
}

/** Moves each line past its settled records, and ends its lease. Adds to `unsafe` what must therefore come again. */
export async function endTurns(
  invocation: Invocation,
  turns: Turns,
  unsafe: Map<Task, unknown>,
): Promise<void> {
  const now = invocation.runtime.clock.now();
  await eachLine(
    turns,
    async (name, tasks) => {
      // A record that will run again takes its successors with it, so that the newest still runs last.
      const firstUnsafe = tasks.findIndex((task) => unsafe.has(task));
      const cause = unsafe.get(tasks[firstUnsafe] as Task);
      if (firstUnsafe >= 0) for (const task of tasks.slice(firstUnsafe)) unsafe.set(task, cause);
      const settled = ticketsOf(tasks.filter((task) => task.verdict !== 'wait' && !unsafe.has(task)));
      const dueAt = Math.max(tasks.find((task) => task.verdict === 'wait')?.notBefore ?? 0, now);
      await changeInTime(invocation, name, (line) => {
        if (!line || line.epoch !== tasks[0]?.place?.epoch) return { line };
        return { line: { ...leave(line, settled, now), dueAt, leaseUntil: 0 } };
      });
    },
    (tasks, error) => waitForTable(invocation, tasks, error),
  );
}
