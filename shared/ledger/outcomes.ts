/** What the pipeline needs in order to handle a replayed record. It is part of every handler's bundle. */
import type { Envelope } from '../envelope/envelope.js';
import type { ErrorType } from '../failure/error-types.js';
import type { Ports } from '../ports.js';
import { appendEntries, type FailureSummary, LEDGER_VERSION, type LedgerEntry } from './entries.js';
import { withoutErased } from './erasures.js';
import { postReceipts, type ReceiptEvent } from './receipts.js';
import { objectKeysAmong, REPLAY_ID, type ReplayTicket } from './ticket.js';

export {
  REPLAY_PIPELINE_HEADER,
  type ReplayTicket,
  type ReplayTrail,
  replayTrail,
  returningReplay,
} from './ticket.js';

export interface ReplayOutcome {
  /** The record's id. */
  id: string;
  ticket: ReplayTicket;
  /** `failed`: it failed again and stays open. */
  result: 'processed' | 'filtered' | 'quarantined' | 'failed';
  /** An ISO time. */
  at: string;
  /** For `quarantined` and `failed`: the envelope that was, or would have been, written. */
  failure?: Omit<Envelope, 'source'>;
}

const RESULTS: readonly unknown[] = [
  'processed',
  'filtered',
  'quarantined',
  'failed',
] satisfies ReplayOutcome['result'][];

/** For an outcome that comes off the retry queue. One that is malformed would make its whole ledger object unreadable. */
export function isReplayOutcome(item: unknown): item is ReplayOutcome {
  const { id, ticket, result, at, failure } = (item ?? {}) as Partial<ReplayOutcome>;
  const saw = ticket?.saw ?? [];
  return (
    typeof id === 'string' &&
    typeof at === 'string' &&
    RESULTS.includes(result) &&
    typeof ticket?.id === 'string' &&
    REPLAY_ID.test(ticket.id) &&
    Number.isSafeInteger(ticket.count) &&
    objectKeysAmong(saw).length === saw.length &&
    (ticket.seat === undefined || Array.isArray(ticket.seat)) &&
    (failure === undefined || typeof failure?.error_message === 'string')
  );
}

/** A dependency may be down for a replay or two. After that the record itself is the likelier cause. */
const TRANSIENT_MAX_REPLAYS = 3;

/** What becomes of a replayed record that fails again. */
export function fateOfFailure(ticket: ReplayTicket, errorType: ErrorType): 'quarantined' | 'failed' {
  // With no dead letter to stay open, the quarantine is the only place that would keep it.
  if (!ticket.saw?.length) return 'quarantined';
  const mayRecover = errorType === 'MAX_RETRIES_EXCEEDED' && ticket.count < TRANSIENT_MAX_REPLAYS;
  return ticket.canary || ticket.automatic || mayRecover || errorType === 'KEY_BLOCKED'
    ? 'failed'
    : 'quarantined';
}

/** A sample of an automatic replay. It only asks whether a cause is gone, so its failure must change nothing. */
export function isTrial(ticket: ReplayTicket | null | undefined): boolean {
  return ticket?.automatic !== undefined && ticket.canary === true;
}

/** A failed trial is left out, unless it finished a once-only step, which the next replay must not run again. */
function belongsInLedger({ ticket, result, failure }: ReplayOutcome): boolean {
  if (result !== 'failed' || !isTrial(ticket)) return true;
  return Object.keys(failure?.steps ?? {}).some((step) => !Object.hasOwn(ticket.steps ?? {}, step));
}

function eventOf({ result }: ReplayOutcome): ReceiptEvent {
  return result === 'processed' || result === 'filtered' ? 'resolved' : result;
}

function summaryOf(failure: FailureSummary): FailureSummary {
  const { failed_at, error_type, error_name, error_message, fingerprint, failed_step, steps } = failure;
  return { failed_at, error_type, error_name, error_message, fingerprint, failed_step, steps };
}

function entryOf(outcome: ReplayOutcome): LedgerEntry {
  const { id, ticket, result, at, failure } = outcome;
  const entry: LedgerEntry = {
    version: LEDGER_VERSION,
    id,
    event: eventOf(outcome),
    at,
    count: ticket.count,
    replay: ticket.id,
  };
  if (ticket.automatic) entry.automatic = ticket.automatic;
  if (ticket.edited) entry.edited = true;
  if (result === 'filtered') entry.filtered = true;
  // If its group passes, a failed sample is quarantined from this entry, without running the handler again.
  if (failure) entry.failure = ticket.canary ? failure : summaryOf(failure);
  return entry;
}

/** Safe to repeat. It rejects unless every outcome is durable. */
export async function recordOutcomes(
  stores: Pick<Ports, 'archive' | 'state' | 'clock'>,
  outcomes: readonly ReplayOutcome[],
): Promise<void> {
  let entered = outcomes.filter(belongsInLedger);
  // A failure's entry holds error text and step results.
  if (entered.some(({ failure }) => failure))
    entered = await withoutErased(stores.archive, stores.clock.now(), entered);
  const postings = entered.map((outcome) => ({
    entry: entryOf(outcome),
    objects: outcome.ticket.saw ?? [],
  }));
  await appendEntries(stores.archive, postings);
  await postReceipts(
    stores,
    outcomes.map((outcome) => ({ ticket: outcome.ticket, event: eventOf(outcome) })),
  );
}
