/**
 * Under strict order, the records behind a dead letter become dead letters of type `KEY_BLOCKED`: its followers.
 * This reads, from the archive alone, which of them may run.
 */
import { readEnvelopes } from '../../archive/read-envelopes.js';
import { type SummarizedRecord, scanSummaries } from '../../archive/scan.js';
import type { Selection } from '../../archive/selection.js';
import { groupBy } from '../../base/group-by.js';
import type { Envelope } from '../../envelope/envelope.js';
import type { RecordState } from '../../ledger/state.js';
import type { Stores } from '../dependencies.js';

export interface Letter extends SummarizedRecord {
  /** Its earlier failures: those that are not done, unless all are. */
  also: SummarizedRecord[];
  blockedBy?: Envelope['blocked_by'];
}

/** The dead letters of a key that has an open follower. */
export interface BlockedKey {
  done: Letter[];
  /** Those that hold the key up, in the order in which they must run. */
  line: Letter[];
}

type Archived = Pick<Stores, 'archive' | 'clock'>;

const DONE: readonly RecordState[] = ['resolved', 'published', 'discarded'];
/** A replay meets the same unreadable objects in its own selection, and names them. */
const onUnreadable = (): void => {};

const isDone = ({ state }: SummarizedRecord): boolean => DONE.includes(state);

export const isOpenFollower = ({ summary, state }: SummarizedRecord): boolean =>
  summary.errorType === 'KEY_BLOCKED' && state === 'open';

const keyOf = ({ summary }: SummarizedRecord): string =>
  `${summary.partition} ${summary.keyHash} ${summary.topic}`;

/** Its latest failure that is not done stands for a record, unless another names a later place, as after a rewind. */
function letterOf(copies: SummarizedRecord[], placeOf: Map<SummarizedRecord, Letter['blockedBy']>): Letter {
  const left = copies.some((copy) => !isDone(copy)) ? copies.filter((copy) => !isDone(copy)) : copies;
  const sequenceOf = (copy: SummarizedRecord): number => placeOf.get(copy)?.sequence ?? Number.NaN;
  const main = left.reduceRight((latest, copy) => (sequenceOf(copy) > sequenceOf(latest) ? copy : latest));
  return { ...main, also: left.filter((copy) => copy !== main), blockedBy: placeOf.get(main) };
}

/** Offsets would not do: a topic may have been made again, or its group rewound. */
function lineOf(letters: Letter[]): Letter[] {
  const open = letters.filter((letter) => !isDone(letter));
  const followersOf = groupBy(letters, ({ blockedBy }) => blockedBy?.id);
  // A letter that stopped the key has no number of its own. It stands just before the first that names it.
  const placeOf = ({ summary, blockedBy }: Letter): number =>
    blockedBy?.sequence ??
    (followersOf.get(summary.id) ?? []).reduce(
      (least, follower) => Math.min(least, placeOf(follower) - 0.5),
      Number.POSITIVE_INFINITY,
    );
  const places = new Map(open.map((letter) => [letter, placeOf(letter)]));
  return open
    .filter((letter) => Number.isFinite(places.get(letter)))
    .sort((a, b) => (places.get(a) as number) - (places.get(b) as number));
}

export async function blockedKeys({ archive, clock }: Archived): Promise<BlockedKey[]> {
  const scan = (selection: Selection): AsyncIterable<SummarizedRecord[]> =>
    scanSummaries(archive, selection, { onUnreadable, now: clock.now() });
  const copies = new Map<string, SummarizedRecord[]>();
  const topics = new Set<string>();
  for await (const records of scan({ errorTypes: ['KEY_BLOCKED'] })) {
    for (const record of records.filter(isOpenFollower)) {
      copies.set(keyOf(record), []);
      topics.add(record.summary.topic);
    }
  }
  if (copies.size === 0) return [];
  for await (const records of scan({ topics: [...topics] }))
    for (const record of records) copies.get(keyOf(record))?.push(record);

  const left = [...copies.values()].flat().filter((copy) => !isDone(copy));
  const places = await readEnvelopes(archive, left, ({ blocked_by }) => blocked_by, { onUnreadable });
  const placeOf = new Map(left.map((copy, index) => [copy, places[index] ?? undefined]));
  const keys = Array.from(copies.values(), (ofKey) =>
    Array.from(groupBy(ofKey, ({ summary }) => summary.id).values(), (ofId) => letterOf(ofId, placeOf)),
  );
  return keys.map((letters) => ({ done: letters.filter(isDone), line: lineOf(letters) }));
}

/** The followers at the front of the line, for as long as they are `wanted`. */
export function runnableFollowers({ line }: BlockedKey, wanted: (letter: Letter) => boolean): Letter[] {
  const stop = line.findIndex((letter) => !isOpenFollower(letter) || !wanted(letter));
  return stop < 0 ? line : line.slice(0, stop);
}

/** The ids of the followers that are first in their keys, since what lay before them was discarded after this time. */
export async function freedSince(stores: Archived, time: number): Promise<string[]> {
  const isDiscardedSince = ({ state, history }: Letter): boolean =>
    state === 'discarded' && Date.parse(history.at(-1)?.at ?? '') >= time;
  return (await blockedKeys(stores)).flatMap(({ done, line: [first] }) =>
    first && isOpenFollower(first) && done.some(isDiscardedSince) ? first.summary.id : [],
  );
}
