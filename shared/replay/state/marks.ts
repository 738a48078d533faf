/** What has become of each record of a replay, as one character, and what the characters add up to. */

/** A mark is only ever replaced by one further down, so writers may merge theirs in any order. */
export const MARK = {
  unsent: '.',
  /** Its object could not be read, its topic refused it, or the fix never saw it. */
  unsendable: 'x',
  settledBefore: 'k',
  /** Another replay has sent it. */
  claimed: 'c',
  stale: 't',
  dropped: 'd',
  sent: 's',
  /** It failed again and stays open. */
  failed: 'f',
  heldByCanary: 'h',
  quarantined: 'q',
  resolved: 'r',
} as const;

export type MarkName = keyof typeof MARK;
export type MarkCounts = Partial<Record<MarkName, number>>;

export const MARK_NAMES = Object.keys(MARK) as MarkName[];
const RANKED = Object.values(MARK).join('');

export type MarkChanges = Iterable<readonly [index: number, mark: MarkName]>;

export function mergeMarks(marks: string, changes: MarkChanges): string {
  const merged = Buffer.from(marks, 'latin1');
  for (const [index, name] of changes) {
    const present = merged[index];
    if (present !== undefined && RANKED.indexOf(MARK[name]) > RANKED.indexOf(String.fromCharCode(present))) {
      merged[index] = MARK[name].charCodeAt(0);
    }
  }
  return merged.toString('latin1');
}

export function addCount<K extends string>(counts: Partial<Record<K, number>>, name: K, count = 1): void {
  counts[name] = (counts[name] ?? 0) + count;
}

export function countMarks(marks: string, into: MarkCounts): void {
  for (const mark of marks) addCount(into, MARK_NAMES[RANKED.indexOf(mark)] as MarkName);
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
    failedAgain: number;
    noOutcomeYet: number;
    notSent: number;
    unsendable: number;
  };
  skippedBecause: { settled: number; claimed: number; stale: number; dropped: number };
}

const sum = (counts: Record<string, number>): number => Object.values(counts).reduce((a, b) => a + b, 0);

export function replayCounts(marks: MarkCounts, toTopic: boolean): ReplayCounts {
  const { unsent = 0, unsendable = 0, settledBefore = 0, claimed = 0, stale = 0, dropped = 0 } = marks;
  const { sent = 0, failed = 0, heldByCanary = 0, quarantined = 0, resolved = 0 } = marks;
  const heldBackBecause = {
    canary: heldByCanary,
    failedAgain: failed,
    noOutcomeYet: toTopic ? 0 : sent,
    notSent: unsent,
    unsendable,
  };
  const skippedBecause = { settled: settledBefore, claimed, stale, dropped };
  return {
    selected: sum(marks),
    resolved: toTopic ? 0 : resolved,
    published: toTopic ? sent + resolved : 0,
    quarantined,
    heldBack: sum(heldBackBecause),
    skipped: sum(skippedBecause),
    heldBackBecause,
    skippedBecause,
  };
}
