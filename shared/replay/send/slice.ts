/** Sends a few records of one part under a claim, and writes that in the ledger. */

import { iso } from '../../archive/selection.js';
import { isDlqError } from '../../base/dlq-error.js';
import type { Envelope } from '../../envelope/envelope.js';
import { appendEntries, LEDGER_VERSION, type LedgerEntry, type Posting } from '../../ledger/entries.js';
import { isTrial } from '../../ledger/outcomes.js';
import { firstFailureTime, type ReplayTicket } from '../../ledger/ticket.js';
import type { ReplayDependencies } from '../dependencies.js';
import { statusFromLedger } from '../plan/rows.js';
import type { Part, PartRow } from '../state/parts.js';
import type { RecordStatus } from '../state/record-status.js';
import { type Group, lastAttempt, type PlannedRun, type Problem, refOf } from '../state/run.js';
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

function nextCount({ envelope, history }: LoadedRow): number {
  return Math.max(envelope.replay_count || 0, history.at(-1)?.count ?? 0) + 1;
}

/** An earlier replay that failed may have finished more of them, and it wrote no new envelope. */
function finishedSteps({ envelope, history }: LoadedRow): Envelope['steps'] {
  return (history.findLast(({ failure, edited }) => failure && !edited)?.failure ?? envelope).steps;
}

/** An automatic replay also treats as a sample each record of a cause that has had no sample of its own. */
function isSample({ plan, request }: PlannedRun, { partNumber, part }: Slice, row: LoadedRow): boolean {
  if (partNumber < plan.canaryParts) return true;
  const { canary, errorType } = plan.groups[(part.rows[row.index] as PartRow).group] as Group;
  return request.automatic !== undefined && (canary.sampled === 0 || errorType === null);
}

function outgoing(run: PlannedRun, slice: Slice, row: LoadedRow): Outgoing {
  const { envelope, edit } = row;
  const ticket: ReplayTicket = {
    id: run.id,
    count: nextCount(row),
    saw: row.saw,
    firstFailedAt: firstFailureTime(envelope),
  };
  if (run.plan.hasOutcomes) ticket.seat = [run.attempts.length, slice.partNumber, row.index];
  if (isSample(run, slice, row)) ticket.canary = true;
  if (run.request.automatic) ticket.automatic = run.request.automatic;
  if (typeof edit === 'object') ticket.edited = true;
  // A topic that the pipeline does not read has no use for the steps' results, and must not see them.
  else if (run.plan.hasOutcomes && !run.request.rerunSteps) ticket.steps = finishedSteps(row);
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
      automatic: run.request.automatic,
    };
    postings.push({ entry: Object.assign(entry, details), objects: row.saw });
    result.statuses.push([row.index, status]);
  };

  const toSend: LoadedRow[] = [];
  for (const row of await reader.load(slice.part, slice.indexes)) {
    if (!isLoaded(row)) {
      if (row.problem) refuse(row.index, row.problem);
      else result.statuses.push([row.index, 'settledBefore']);
      continue;
    }
    const status = statusFromLedger(row, row.envelope.replay?.id, run.id);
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

  const records = toSend.map((row) => outgoing(run, slice, row));
  const errors = await deliver(deps, run, records);
  const topic = run.request.toTopic;
  for (const [position, row] of toSend.entries()) {
    const error = errors[position];
    const { replay: ticket } = records[position] as Outgoing;
    const fix = ticket.edited && run.fix?.name;
    if (!error && isTrial(ticket)) result.statuses.push([row.index, 'sent']);
    else if (!error)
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
