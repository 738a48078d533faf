/** Sends a few records of one part under a claim, and writes that in the ledger. */

import { iso } from '../../archive/selection.js';
import { isDlqError } from '../../dlq-error.js';
import { appendEntries, LEDGER_VERSION, type LedgerEntry, type Posting } from '../../ledger/entries.js';
import type { ReplayTicket } from '../../ledger/ticket.js';
import type { ReplayDependencies } from '../dependencies.js';
import { statusFromLedger } from '../plan/rows.js';
import type { Part } from '../state/parts.js';
import type { RecordStatus } from '../state/record-status.js';
import { lastAttempt, type PlannedRun, type Problem, refOf } from '../state/run.js';
import { withClaims } from './claims.js';
import { isLoaded, type LoadedRow, type PartReader } from './part-reader.js';
import { type Outgoing, republish, UNSENDABLE } from './republish.js';

export interface Slice {
  partNumber: number;
  part: Part;
  indexes: number[];
}

export interface SliceResult {
  statuses: [number, RecordStatus][];
  problems: Problem[];
  /** Why some records were not taken. They keep their statuses, so that the next try sends them. */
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

async function deliver(
  deps: ReplayDependencies,
  run: PlannedRun,
  records: Outgoing[],
): Promise<(Error | null)[]> {
  const { toTopic } = run.request;
  if (records.length === 0) return [];
  if (toTopic !== undefined) return republish(deps, toTopic, records);
  return deps.enqueue(
    records.map(({ id, source, replay }) => ({ id, source, replay })),
    run.plan.ordered,
  );
}

async function sendClaimed(
  deps: ReplayDependencies,
  run: PlannedRun,
  reader: PartReader,
  slice: Slice,
): Promise<SliceResult> {
  const result: SliceResult = { statuses: [], problems: [] };
  const refuse = (index: number, problem: Problem): void => {
    result.statuses.push([index, 'unsendable']);
    result.problems.push(problem);
  };
  const postings: Posting[] = [];
  const at = iso(deps.clock.now());
  const { by } = lastAttempt(run);
  const post = (
    row: LoadedRow,
    status: RecordStatus,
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
    result.statuses.push([row.index, status]);
  };

  const toSend: LoadedRow[] = [];
  for (const row of await reader.load(slice.part, slice.indexes)) {
    if (!isLoaded(row)) {
      refuse(row.index, row.problem);
      continue;
    }
    const status = statusFromLedger(row, run.id);
    if (status !== 'unsent') result.statuses.push([row.index, status]);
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
  const errors = await deliver(deps, run, records);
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
  await appendEntries(deps.archive, postings);
  return result;
}

export function sendSlice(
  deps: ReplayDependencies,
  run: PlannedRun,
  reader: PartReader,
  slice: Slice,
): Promise<SliceResult> {
  return withClaims(deps, refOf(run), slice, () => sendClaimed(deps, run, reader, slice));
}
