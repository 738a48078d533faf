/** The records that wait for a retry or are held, by cause, for `dlq waiting` and the console. */

import { type Mask, secretHeadersMask } from '../../archive/mask/mask.js';
import { iso } from '../../archive/selection.js';
import { STACK_FRAME } from '../../archive/texts.js';
import { groupBy } from '../../base/group-by.js';
import { type Pause, readPause } from '../../pipeline/breaker/pause.js';
import type { Reason } from '../../pipeline/waiting/label.js';
import { readSamples, type Sample } from '../../pipeline/waiting/samples.js';
import type { Count } from '../../pipeline/waiting/tally.js';
import { placeName } from '../../record/place.js';
import { type BlockedKey, listBlockedKeys } from './blocked-keys.js';
import { type CountDependencies, readCounts, recordsIn } from './counts.js';

export type { BlockedKey } from './blocked-keys.js';

/** Each follows a number of records. */
export const REASONS: Record<Reason | 'key', string> = {
  retry: 'on their retry schedule',
  'retry-after': 'told to wait by Retry-After',
  shared: 'not yet tried alone',
  unavailable: 'held, since the dependency is unavailable',
  widespread: 'held, since many records fail alike',
  crash: 'suspected of killing the process',
  paused: 'held by the pause',
  turn: 'waiting for their turn',
  key: 'behind an earlier record of their key',
};

const DEFAULT_KEYS = 20;

export interface SampleError {
  errorName: string;
  message: string;
  stack: string | null;
  step: string;
  at: string;
  /** Such as `payments-0@3`. */
  record: string;
}

/** Times in this file are ISO text. */
export interface WaitingCause {
  /** Null for records that have not failed, and `other` for the causes beyond those that are counted apart. */
  fingerprint: string | null;
  records: number;
  reasons: Partial<Record<keyof typeof REASONS, number>>;
  since: string;
  /** In the past where records are overdue. */
  nextAt: string;
  sample: SampleError | null;
}

export interface Waiting {
  records: number;
  /** A sentence, where the counts may be more than 5% off. */
  doubt: string | null;
  pause: (Pick<Pause, 'cause' | 'reason'> & { since: string; until: string | null }) | null;
  /** The most records first. */
  causes: WaitingCause[];
  /** Keys whose records wait, which leaves out those that are parked behind a dead letter. */
  blockedKeys: number;
  /** Parked keys first, and then the longest. */
  keys: BlockedKey[];
  hasMoreKeys: boolean;
}

export interface WaitingOptions {
  mask: Mask | null;
  fingerprint?: string | undefined;
  /** The most keys to list. */
  keys?: number | undefined;
}

/**
 * For a value that was too large to keep. A mask hides what an unreadable value holds, so this one holds all of the
 * error's words. A function's name may be computed from the value too, and only a frame's place stays.
 */
function withStandIn(sample: Sample): Sample {
  const { error_name, error_message, failed_step, stack_trace, source } = sample;
  const words = [error_name, error_message, failed_step, stack_trace?.replace(STACK_FRAME, '')].join('\n');
  return {
    ...sample,
    stack_trace:
      stack_trace?.replace(STACK_FRAME, (frame) => frame.replace(/at .* \((.*)\)$/, 'at $1')) ?? null,
    source: { ...source, value: Buffer.from(`\0${words}`).toString('base64') },
  };
}

function shownSample(sample: Sample, mask: Mask | null): SampleError {
  const needsValue = !sample.isWhole && mask !== secretHeadersMask;
  const shown = mask?.record(needsValue ? withStandIn(sample) : sample).envelope ?? sample;
  return {
    errorName: shown.error_name,
    message: shown.error_message,
    stack: shown.stack_trace,
    step: shown.failed_step,
    at: sample.failed_at,
    record: placeName(sample.source),
  };
}

function causeOf(fingerprint: string | null, counts: readonly Count[]): Omit<WaitingCause, 'sample'> {
  const reasons: WaitingCause['reasons'] = {};
  for (const { reason, records, behind } of counts) {
    if (records > 0) reasons[reason] = (reasons[reason] ?? 0) + records;
    if (behind > 0) reasons.key = (reasons.key ?? 0) + behind;
  }
  const earliest = (time: 'since' | 'dueAt'): string => iso(Math.min(...counts.map((count) => count[time])));
  return {
    fingerprint,
    records: recordsIn(counts),
    reasons,
    since: earliest('since'),
    nextAt: earliest('dueAt'),
  };
}

export async function readWaiting(deps: CountDependencies, options: WaitingOptions): Promise<Waiting> {
  const { fingerprint, mask, keys: most = DEFAULT_KEYS } = options;
  const [{ counts, doubt }, pause, listed] = await Promise.all([
    readCounts(deps, fingerprint),
    readPause(deps.state, deps.clock.now()),
    listBlockedKeys(deps, most, fingerprint),
  ]);
  const causes = Array.from(
    groupBy(counts, (count) => count.fingerprint),
    ([cause, ofCause]) => causeOf(cause, ofCause),
  ).sort((a, b) => b.records - a.records);
  const stored = await readSamples(
    deps.state,
    causes.flatMap((cause) => cause.fingerprint ?? []),
  );
  const samples = new Map<string | null, SampleError>(
    stored.map((sample) => [sample.fingerprint, shownSample(sample, mask)]),
  );
  return {
    records: recordsIn(counts),
    doubt,
    pause: pause && {
      cause: pause.cause,
      reason: pause.reason,
      since: iso(pause.since),
      until: pause.until === null ? null : iso(pause.until),
    },
    causes: causes.map((cause) => ({ ...cause, sample: samples.get(cause.fingerprint) ?? null })),
    blockedKeys: counts.reduce((sum, { keys }) => sum + Math.max(0, keys), 0),
    keys: listed.keys,
    hasMoreKeys: listed.hasMore,
  };
}
