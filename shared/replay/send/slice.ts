/** Sends a few records of one part under a claim, and writes that in the ledger. */

import { iso } from '../../archive/selection.js';
import { isDlqError } from '../../dlq-error.js';
import { appendEntries, LEDGER_VERSION, type LedgerEntry, type Posting } from '../../ledger/entries.js';
import type { ReplayTicket } from '../../ledger/ticket.js';
import { markFromLedger } from '../plan/rows.js';
import type { MarkName } from '../state/marks.js';
import type { Part } from '../state/parts.js';
import { lastAttempt, type PlannedRun, type Problem, refOf } from '../state/run.js';
import type { ReplayWorld } from '../world.js';
import { withClaims } from './claims.js';
import { isLoaded, type LoadedRow, type PartReader } from './part-reader.js';
import { type Outgoing, republish, UNSENDABLE } from './republish.js';

export interface Slice {
  partNumber: number;
  part: Part;
  indexes: number[];
}

export interface SliceResult {
  marks: [number, MarkName][];
  problems: Problem[];
  /** Why some records were not taken. They keep their marks, so that the next try sends them. */
  error?: Error;
}

export function nextCount({ envelope, history }: Pick<LoadedRow, 'envelope' | 'history'>): number {
  return Math.max(envelope.replay_count || 0, history.at(-1)?.count ?? 0) + 1;
}

function outgoing(run: PlannedRun, partNumber: number, row: LoadedRow): Outgoing {
  const { envelope, edit } = row;
  const ticket: ReplayTicket = {
    id: run.id,
    count: nextCount(row),
    saw: row.saw,
    firstFailedAt: envelope.replay?.first_failed_at ?? envelope.failed_at,
  };
  if (run.plan.hasOutcomes) ticket.seat = [run.attempts.length, partNumber, row.index];
  if (partNumber < run.plan.canaryParts) ticket.canary = true;
  if (typeof edit === 'object') ticket.edited = true;
  const source = typeof edit === 'object' ? { ...envelope.source, ...edit } : envelope.source;
  return { id: envelope.id, source, replay: ticket, envelope };
}

async function deliver(world: ReplayWorld, run: PlannedRun, records: Outgoing[]): Promise<(Error | null)[]> {
  const { toTopic } = run.request;
  if (records.length === 0) return [];
  if (toTopic !== undefined) return republish(world, toTopic, records);
  return world.enqueue(
    records.map(({ id, source, replay }) => ({ id, source, replay })),
    run.plan.ordered,
  );
}

async function sendClaimed(
  world: ReplayWorld,
  run: PlannedRun,
  reader: PartReader,
  slice: Slice,
): Promise<SliceResult> {
  const result: SliceResult = { marks: [], problems: [] };
  const refuse = (index: number, problem: Problem): void => {
    result.marks.push([index, 'unsendable']);
    result.problems.push(problem);
  };
  const postings: Posting[] = [];
  const at = iso(world.clock.now());
  const { by } = lastAttempt(run);
  const post = (
    row: LoadedRow,
    mark: MarkName,
    event: LedgerEntry['event'],
    details: Partial<LedgerEntry>,
  ): void => {
    const entry: LedgerEntry = {
      version: LEDGER_VERSION,
      id: row.envelope.id,
      event,
      at,
      count: nextCount(row),
      replay: run.id,
      by,
    };
    postings.push({ entry: Object.assign(entry, details), objects: row.saw });
    result.marks.push([row.index, mark]);
  };

  const toSend: LoadedRow[] = [];
  for (const row of await reader.load(slice.part, slice.indexes)) {
    if (!isLoaded(row)) {
      refuse(row.index, row.problem);
      continue;
    }
    const mark = markFromLedger(row, run.id);
    if (mark !== 'unsent') result.marks.push([row.index, mark]);
    else if (row.edit === 'drop')
      post(row, 'dropped', 'discarded', { reason: `dropped by ${run.fix?.name}` });
    else if (row.edit !== undefined) toSend.push(row);
    else
      refuse(row.index, {
        about: row.envelope.id,
        reason: 'It came after the fix had run. Replay again with the fix.',
      });
  }

  const records = toSend.map((row) => outgoing(run, slice.partNumber, row));
  const errors = await deliver(world, run, records);
  const topic = run.request.toTopic;
  for (const [position, row] of toSend.entries()) {
    const error = errors[position];
    const fix = records[position]?.replay.edited && run.fix?.name;
    if (!error)
      post(row, 'sent', topic ? 'published' : 'sent', fix ? { topic, edited: true, fix } : { topic });
    else if (isDlqError(error, UNSENDABLE))
      refuse(row.index, { about: row.envelope.id, reason: error.message });
    else result.error ??= error;
  }
  // Only now: a crash before this line sends a record twice, where the other order would strand it.
  await appendEntries(world.archive, postings);
  return result;
}

export function sendSlice(
  world: ReplayWorld,
  run: PlannedRun,
  reader: PartReader,
  slice: Slice,
): Promise<SliceResult> {
  return withClaims(world, refOf(run), slice, () => sendClaimed(world, run, reader, slice));
}
