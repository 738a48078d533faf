/** The status of each record in a replay. A part stores one character a record, and the report counts them. */

/** A status is only ever replaced by one further down, so writers may merge theirs in any order. */
export const STATUS = {
  unsent: '.',
  /** Its object could not be read, its topic refused it, or the fix never saw it. */
  unsendable: 'x',
  settledBefore: 'k',
  /** Another replay has sent it. */
  claimed: 'c',
  /** A record of the source topic that is a dead letter, and is left to a replay of those. */
  deadLetter: 'l',
  /** Under strict order: it waits behind an earlier dead letter of its key. */
  blocked: 'b',
  /** The topic could not say whether it is stale. */
  unchecked: 'u',
  stale: 't',
  dropped: 'd',
  sent: 's',
  /** It failed again and stays open. */
  failed: 'f',
  heldByCanary: 'h',
  quarantined: 'q',
  resolved: 'r',
} as const;

export type RecordStatus = keyof typeof STATUS;
export type StatusCounts = Partial<Record<RecordStatus, number>>;

export const RECORD_STATUSES = Object.keys(STATUS) as RecordStatus[];
const RANKED = Object.values(STATUS).join('');

export type StatusChanges = Iterable<readonly [index: number, status: RecordStatus]>;

export function mergeStatuses(statuses: string, changes: StatusChanges): string {
  const merged = Buffer.from(statuses, 'latin1');
  for (const [index, name] of changes) {
    const present = merged[index];
    if (
      present !== undefined &&
      RANKED.indexOf(STATUS[name]) > RANKED.indexOf(String.fromCharCode(present))
    ) {
      merged[index] = STATUS[name].charCodeAt(0);
    }
  }
  return merged.toString('latin1');
}

export function addCount<K extends string>(counts: Partial<Record<K, number>>, name: K, count = 1): void {
  counts[name] = (counts[name] ?? 0) + count;
}

export function statusAt(statuses: string, index: number): RecordStatus {
  return RECORD_STATUSES[RANKED.indexOf(statuses[index] as string)] as RecordStatus;
}

export function countStatuses(statuses: string, into: StatusCounts): void {
  for (let index = 0; index < statuses.length; index++) addCount(into, statusAt(statuses, index));
}

/** selected = resolved + published + quarantined + heldBack + skipped. */
export interface ReplayCounts {
  selected: number;
  resolved: number;
  published: number;
  quarantined: number;
  /** Not settled by this replay, and still replayable. */
  heldBack: number;
  skipped: number;
  heldBackBecause: {
    canary: number;
    blocked: number;
    failedAgain: number;
    noOutcomeYet: number;
    notSent: number;
    unsendable: number;
  };
  skippedBecause: {
    settled: number;
    claimed: number;
    stale: number;
    unchecked: number;
    dropped: number;
    deadLetter: number;
  };
}

const sum = (counts: Record<string, number>): number => Object.values(counts).reduce((a, b) => a + b, 0);

export function replayCounts(statuses: StatusCounts, toTopic: boolean): ReplayCounts {
  const { unsent = 0, unsendable = 0, settledBefore = 0, claimed = 0, stale = 0, dropped = 0 } = statuses;
  const { sent = 0, failed = 0, heldByCanary = 0, quarantined = 0, resolved = 0 } = statuses;
  const { unchecked = 0, deadLetter = 0, blocked = 0 } = statuses;
  const heldBackBecause = {
    canary: heldByCanary,
    blocked,
    failedAgain: failed,
    noOutcomeYet: toTopic ? 0 : sent,
    notSent: unsent,
    unsendable,
  };
  const skippedBecause = { settled: settledBefore, claimed, stale, unchecked, dropped, deadLetter };
  return {
    selected: sum(statuses),
    resolved: toTopic ? 0 : resolved,
    published: toTopic ? sent + resolved : 0,
    quarantined,
    heldBack: sum(heldBackBecause),
    skipped: sum(skippedBecause),
    heldBackBecause,
    skippedBecause,
  };
}

/** What a resume would take up again. */
export function leftOpen({ heldBack, skippedBecause }: ReplayCounts): number {
  return heldBack + skippedBecause.stale + skippedBecause.unchecked;
}
