/** Sends a few records of one part under a claim, and writes that in the ledger. */

import { iso } from '../../archive/selection.js';
import { isDlqError } from '../../base/dlq-error.js';
import { appendEntries, LEDGER_VERSION, type LedgerEntry, type Posting } from '../../ledger/entries.js';
import { isTrial } from '../../ledger/outcomes.js';
import { firstFailureTime, type ReplayTicket } from '../../ledger/ticket.js';
import type { OrderRules } from '../../pipeline/ordering/rules.js';
import { releaseDeadLetters } from '../../pipeline/ordering/strict.js';
import type { ReplayedRecord } from '../../pipeline/retry-queue/enqueue.js';
import type { ReplayDependencies } from '../dependencies.js';
import { CANARY_SAMPLE } from '../limits.js';
import { stepsSoFar } from '../plan/finished-steps.js';
import { statusFromLedger } from '../plan/rows.js';
import type { Verdict } from '../stale/later-records.js';
import { noteSending } from '../state/activity.js';
import type { Part, PartRow } from '../state/parts.js';
import type { RecordStatus } from '../state/record-status.js';
import { type Group, isLumped, lastAttempt, type PlannedRun, type Problem, refOf } from '../state/run.js';
import { goesByPlace, placesOf } from '../strict/places.js';
import { withClaims } from './claims.js';
import { isLoaded, type LoadedRow, type RowReader } from './part-reader.js';
import { type Outgoing, republish, UNSENDABLE } from './republish.js';
import type { StaleCheck } from './stale-check.js';

export interface Slice {
  partNumber: number;
  part: Part;
  indexes: number[];
}

/** What a sender keeps from slice to slice. */
export interface Sending {
  deps: ReplayDependencies;
  run: PlannedRun;
  rules: OrderRules;
  reader: RowReader;
  staleCheck: StaleCheck | null;
}

export interface SliceResult {
  statuses: [number, RecordStatus][];
  problems: Problem[];
  /** Why some records were not taken. They keep their statuses, so that the next try sends them. */
  error?: Error;
}

const OUT_OF_ORDER: Verdict = { is: 'unchecked', because: "they hold no place in their keys' order" };

function nextCount({ envelope, history }: LoadedRow): number {
  return Math.max(envelope.replay_count || 0, history.at(-1)?.count ?? 0) + 1;
}

/**
 * A sample's failure stays open. So does that of a cause that should have had a sample, but lay wholly behind other
 * causes in its keys' order. An automatic replay samples every cause, however small.
 */
function isSample({ plan, request }: PlannedRun, { partNumber, part }: Slice, row: LoadedRow): boolean {
  if (partNumber < plan.canaryParts) return true;
  const group = plan.groups[(part.rows[row.index] as PartRow).group] as Group;
  if (request.automatic) return group.canary.sampled === 0 || isLumped(group);
  return (
    plan.canaryParts > 0 && group.canary.sampled === 0 && group.count > CANARY_SAMPLE && !isLumped(group)
  );
}

function outgoing(run: PlannedRun, slice: Slice, row: LoadedRow): Outgoing {
  const { envelope, edit } = row;
  const ticket: ReplayTicket = {
    id: run.id,
    count: nextCount(row),
    saw: row.saw,
    firstFailedAt: firstFailureTime(envelope),
    run: run.request.source ? run.id : envelope.run,
  };
  if (run.plan.hasOutcomes) ticket.seat = [run.attempts.length, slice.partNumber, row.index];
  if (isSample(run, slice, row)) ticket.canary = true;
  if (run.request.automatic) ticket.automatic = run.request.automatic;
  if (typeof edit === 'object') ticket.edited = true;
  // A topic that the pipeline does not read has no use for the steps' results, and must not see them.
  if (run.plan.hasOutcomes && !run.request.rerunSteps) ticket.steps = stepsSoFar(row);
  const source = typeof edit === 'object' ? { ...envelope.source, ...edit } : envelope.source;
  return { id: envelope.id, source, replay: ticket, envelope };
}

/** For each record: null if it was sent, why it is left out, or why it was not taken. */
async function deliver(
  { deps, run, rules, staleCheck }: Sending,
  records: Outgoing[],
): Promise<(Error | 'stale' | 'unchecked' | null)[]> {
  if (records.length === 0) return [];
  const verdicts = new Map<string, Verdict>();
  const isCurrent = ({ id }: ReplayedRecord): boolean => (verdicts.get(id)?.is ?? 'current') === 'current';
  const confirm = async <R extends ReplayedRecord>(joined: readonly R[]): Promise<Set<R>> => {
    // By its bytes as they are in the topic, whatever a fix has made of them.
    const letters = records.map(({ envelope }) => envelope);
    const judged = (await staleCheck?.judge(letters)) ?? [];
    const places = goesByPlace(rules, run.request) ? await placesOf(deps, rules, letters) : [];
    for (const [index, { id }] of records.entries()) {
      const verdict = places[index] === 'passed' && !deps.runsAtOnce ? OUT_OF_ORDER : judged[index];
      if (verdict && places[index] !== 'kept') verdicts.set(id, verdict);
    }
    return new Set(joined.filter(isCurrent));
  };

  // With no broker, no replay of this archive checks anything.
  if (deps.reader)
    await noteSending(
      deps,
      run.id,
      records.map(({ envelope }) => envelope.source),
      rules.changeData,
    );
  const { toTopic } = run.request;
  const offered = toTopic === undefined ? records : [...(await confirm(records))];
  const errors =
    toTopic === undefined
      ? await deps.enqueue(
          offered.map(({ id, source, replay, envelope }) => ({
            id,
            source,
            replay,
            blockedBy: envelope.blocked_by,
          })),
          { rules, confirm },
        )
      : await republish(deps, toTopic, offered);
  const errorOf = new Map(offered.map((record, index) => [record, errors[index] ?? null]));
  const lastTaken = records.findLastIndex((record) => isCurrent(record) && !errorOf.get(record));
  return records.map((record, index) => {
    const [verdict, error = null] = [verdicts.get(record.id), errorOf.get(record)];
    if (verdict && verdict.is !== 'current') return verdict.is;
    // Tried again, it might follow a later dead letter of its key that has just been taken.
    const isOvertaken =
      error && !isDlqError(error, UNSENDABLE) && verdict?.hasLaterDeadLetter && index < lastTaken;
    return isOvertaken ? 'unchecked' : error;
  });
}

async function sendClaimed(sending: Sending, slice: Slice): Promise<SliceResult> {
  const { deps, run, reader } = sending;
  const result: SliceResult = { statuses: [], problems: [] };
  const refuse = (index: number, problem: Problem): void => {
    result.statuses.push([index, 'unsendable']);
    result.problems.push(problem);
  };
  const postings: Posting[] = [];
  /** Closed without passing through the pipeline, which would let their keys go on. */
  const settled: LoadedRow['envelope'][] = [];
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
    if (event !== 'sent') settled.push(row.envelope);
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
  const errors = await deliver(slice.part.areFollowers ? { ...sending, staleCheck: null } : sending, records);
  const topic = run.request.toTopic;
  for (const [position, row] of toSend.entries()) {
    const error = errors[position];
    const { replay: ticket } = records[position] as Outgoing;
    const fix = ticket.edited && run.fix?.name;
    if (typeof error === 'string') result.statuses.push([row.index, error]);
    else if (!error && isTrial(ticket)) result.statuses.push([row.index, 'sent']);
    else if (!error)
      post(row, 'sent', topic ? 'published' : 'sent', fix ? { topic, edited: true, fix } : { topic });
    else if (isDlqError(error, UNSENDABLE))
      refuse(row.index, { about: row.envelope.id, reason: error.message });
    else result.error ??= error;
  }
  // Only now: a crash before this line sends a record twice, where the other order would strand it.
  await appendEntries(deps.archive, postings);
  if (sending.rules.ordering === 'strict') await releaseDeadLetters(deps, settled);
  return result;
}

export function sendSlice(sending: Sending, slice: Slice): Promise<SliceResult> {
  return withClaims(sending.deps, refOf(sending.run), slice, () => sendClaimed(sending, slice));
}
