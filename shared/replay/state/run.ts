/** The record of one replay: who asked for what and when, its plan, and its report. */

import { NAME_MAX_CHARS } from '../../archive/limits.js';
import type { UnreadableObject } from '../../archive/scan.js';
import { iso } from '../../archive/selection.js';
import { DlqError } from '../../base/dlq-error.js';
import type { ErrorType } from '../../failure/error-types.js';
import { ERASED_TEXT, type ErasureReceipt, erasedIds } from '../../ledger/erasures.js';
import { REPLAY_ID } from '../../ledger/ticket.js';
import type { Archive, AttemptRef } from '../../ports.js';
import type { Outputs } from '../dependencies.js';
import type { ReplayRequest } from '../request.js';
import type { StatusCounts } from './record-status.js';
import { REPLAYS_PREFIX, readDocument, writeDocument } from './stored.js';

const FINAL_PHASES = ['completed', 'cancelled', 'stopped', 'failed'] as const;
export type FinalPhase = (typeof FINAL_PHASES)[number];
export type Phase = 'scheduled' | 'planning' | 'canary' | 'sending' | 'finishing' | FinalPhase;

/** `none`: the group is sent without a sample. */
export type CanaryResult = 'none' | 'waiting' | 'passed' | 'held-back';

/** The records of one fingerprint that a replay means to send. */
export interface Group {
  /** `other` for the group of all that are too small to be kept apart. */
  fingerprint: string;
  /** Null for that group, and for records of a source topic, whose group is named after it. */
  errorType: ErrorType | null;
  message: string;
  count: number;
  canary: {
    verdict: CanaryResult;
    sampled: number;
    passed: number;
    failed: number;
    /** In the report of a group that is held back: how one of its sample failed this time. */
    failure?: { errorType: ErrorType; message: string };
  };
}

export function newGroup(fingerprint: string, message: string, errorType: Group['errorType'] = null): Group {
  return {
    fingerprint,
    errorType,
    message,
    count: 0,
    canary: { verdict: 'none', sampled: 0, passed: 0, failed: 0 },
  };
}

export const OTHER_CAUSES = 'other';

export const isLumped = ({ fingerprint, errorType }: Group): boolean =>
  fingerprint === OTHER_CAUSES && errorType === null;

export interface StaleRecord {
  /** The beginning of its id. */
  id: string;
  topic: string;
  partition: number;
  offset: string;
  /** The latest record that supersedes it. */
  laterPartition: number;
  laterOffset: string;
  tombstone: boolean;
  skipped: boolean;
}

export interface StaleReport {
  /** The request's choice, else the handler's. Null where nobody has chosen. */
  policy: 'skip' | 'send' | null;
  /** Records that a later one supersedes, how many of those end in a tombstone, and how many are left out. */
  found: number;
  tombstoned: number;
  skipped: number;
  /** Records of which the topic could not say, by the reason. They are left out, unless there is no broker to ask. */
  unknown: Record<string, number>;
  records: StaleRecord[];
}

export function emptyStaleReport(): StaleReport {
  return { policy: null, found: 0, tombstoned: 0, skipped: 0, unknown: {}, records: [] };
}

export interface PlanSummary {
  /** Distinct ids in the selection, and how many of them are to be sent. */
  selected: number;
  toSend: number;
  /** What was already decided for the others. */
  decided: StatusCounts;
  ordered: boolean;
  /** A record is held back with an earlier one of its key. */
  holdsKeys?: boolean;
  /** Senders check each record for staleness. */
  isChecked?: boolean;
  /** How many senders the parts are laid out for. Default: 1. */
  shards?: number;
  /** Outcomes come back: the records go to the retry queue, or to a topic that the pipeline reads. */
  hasOutcomes: boolean;
  /** The first parts hold the canary's samples. */
  canaryParts: number;
  parts: number;
  /** Under strict order: the first of the parts that were added last, for the followers of what has succeeded. */
  followersFrom?: number;
  /** The largest first. */
  groups: Group[];
  stale: StaleReport;
  /** The first of them, and their number. */
  unreadable: UnreadableObject[];
  unreadableCount: number;
}

export interface FixSummary {
  /** The module, or what else made the change. */
  name: string;
  changed: number;
  dropped: number;
}

export interface Attempt {
  by: string;
  at: string;
  /** The execution's ARN, or the host and process. */
  runner: string;
  ended?: { as: FinalPhase; at: string; reason?: string };
  outputs?: Outputs;
}

/** Records that could not be sent, and why. */
export interface Problem {
  /** An object's key, or a record's id. */
  about: string;
  reason: string;
}

export interface ReplayResult {
  /** How many records have each status. */
  marks: StatusCounts;
  problems: Problem[];
}

export interface ReplayRun {
  id: string;
  request: ReplayRequest;
  fix?: FixSummary;
  /** The causes of the attempts before the last, each as it was last planned. */
  earlierGroups?: Group[];
  /** The first start, and each resume. The fields below belong to the last. */
  attempts: Attempt[];
  phase: Phase;
  /** Epoch milliseconds. */
  phaseSince: number;
  /** How often the parts have been handed to the senders. A group with a late verdict needs a second round. */
  round: number;
  plan?: PlanSummary;
  /** Once it has ended. */
  result?: ReplayResult;
}

/** What an attempt takes over from those before it. */
export type CarriedOver = Pick<ReplayRun, 'id' | 'request' | 'fix' | 'earlierGroups' | 'attempts'>;

export type PlannedRun = ReplayRun & { plan: PlanSummary };

export function isPlanned(run: ReplayRun): run is PlannedRun {
  return run.plan !== undefined;
}

/** How many senders work side by side. */
export function shardCount({ plan }: PlannedRun): number {
  return Math.min(plan.shards ?? 1, plan.parts - plan.canaryParts);
}

export const runKey = (id: string): string => `${REPLAYS_PREFIX}${id}/replay.json`;

/** Ids sort by their start. `unique` is hex. */
export function replayId(startedAt: number, unique: string): string {
  return `${iso(startedAt).slice(0, 19).replace(/[-:]/g, '').replace('T', '-')}-${unique.slice(0, 6)}`;
}

export function refOf(run: ReplayRun): AttemptRef {
  return { replay: run.id, attempt: run.attempts.length };
}

/** The causes that an earlier attempt dealt with, and of which the last one has nothing left to send. */
export function finishedGroups({ earlierGroups = [], plan }: ReplayRun): Group[] {
  const planned = new Set(plan?.groups.map(({ fingerprint }) => fingerprint));
  return earlierGroups.filter(({ fingerprint }) => !planned.has(fingerprint));
}

export function lastAttempt(run: ReplayRun): Attempt {
  return run.attempts.at(-1) as Attempt;
}

export function hasEnded(phase: string): phase is FinalPhase {
  return (FINAL_PHASES as readonly string[]).includes(phase);
}

/** A filter that was simply dropped would make a resumed replay send more than was asked. */
const NO_SUCH_KEY = Buffer.from(ERASED_TEXT).toString('base64');

/**
 * A replay's record quotes error messages, and holds the keys and texts that it selected by. An erasure removes
 * both, the selection once the replay has ended and needs it no more.
 */
function withoutErasedTexts(run: ReplayRun, receipts: readonly ErasureReceipt[]): ReplayRun {
  const quoted = receipts.flatMap(({ quotes }) => quotes.filter((quote) => quote.startsWith(`${run.id}/`)));
  const losesSelection =
    hasEnded(run.phase) && receipts.some(({ selections }) => selections.includes(run.id));
  if (quoted.length === 0 && !losesSelection) return run;

  const copy = structuredClone(run);
  const groups = [...(copy.plan?.groups ?? []), ...(copy.earlierGroups ?? [])];
  for (const group of groups.filter(({ fingerprint }) => quoted.includes(`${run.id}/${fingerprint}`))) {
    group.message = ERASED_TEXT;
    if (group.canary.failure) group.canary.failure.message = ERASED_TEXT;
  }
  const { selection } = copy.request;
  if (losesSelection && selection.keys) selection.keys = [NO_SUCH_KEY];
  if (losesSelection && selection.search) selection.search = [ERASED_TEXT];
  return copy;
}

export async function writeRun(archive: Archive, run: ReplayRun): Promise<void> {
  const { receipts } = await erasedIds(archive);
  await writeDocument(archive, runKey(run.id), withoutErasedTexts(run, receipts));
}

/** Writes down a replay's next attempt, which has yet to be launched. */
export function scheduleAttempt(
  archive: Archive,
  { id, request, fix, earlierGroups, attempts }: CarriedOver,
  { by, runner, now }: Pick<Attempt, 'by' | 'runner'> & { now: number },
): Promise<void> {
  return writeRun(archive, {
    id,
    request,
    fix,
    earlierGroups,
    attempts: [...attempts, { by: by.slice(0, NAME_MAX_CHARS), at: iso(now), runner }],
    phase: 'scheduled',
    phaseSince: now,
    round: 0,
  });
}

export async function findRun(archive: Archive, id: string): Promise<ReplayRun | null> {
  return REPLAY_ID.test(id) ? readDocument<ReplayRun>(archive, runKey(id)) : null;
}

export async function readRun(archive: Archive, id: string): Promise<ReplayRun> {
  const run = await findRun(archive, id);
  if (run) return run;
  throw new DlqError(
    'NO_SUCH_REPLAY',
    `There is no replay ${JSON.stringify(id)}. "dlq replay status" lists them.`,
  );
}
