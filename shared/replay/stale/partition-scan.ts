/** What has been read of one source partition, from its earliest record to be replayed. It can be stored and go on. */
import { keyHash } from '../../archive/summary.js';
import { returningReplay } from '../../ledger/ticket.js';
import type { PartitionRange } from '../../ports.js';
import { recordId } from '../../record/id.js';
import type { Source } from '../../record/source.js';
import { subjectsOf } from './subjects.js';

/** Tells a record from the one at its offset in a topic that was made again. */
export interface Identity {
  offset: number;
  timestamp: number;
  keyHash: number;
}

export function identityOf({ offset, timestamp, key }: Source): Identity {
  return { offset: Number(offset), timestamp, keyHash: keyHash(key) };
}

const NOT_MET = '';
const ID_CHARS = 12;

const nameOf = ({ offset, timestamp, keyHash }: Identity): string => `${offset} ${timestamp} ${keyHash}`;

export type LaterRecord = [offset: number, timestamp: number, isTombstone: boolean];

export interface StoredScan {
  partition: number;
  next: number | null;
  last: Identity | null;
  spared: [string, string][];
  latest: [number, LaterRecord][];
  latestSpared: [number, number][];
}

export class PartitionScan {
  readonly partition: number;
  /** The first offset that has not been read. Null until there is a reason to read one. */
  next: number | null;
  /** Why it has not been read to its end. */
  doubt: string | undefined;
  /** The last record that was read. */
  last: Identity | null;
  /** Dead letters, which supersede nothing, and the beginning of the id of the record that was met in each one's place. */
  readonly #spared: Map<string, string>;
  /** By subject: its latest record, and the offset of its latest dead letter. */
  readonly latest: Map<number, LaterRecord>;
  readonly latestSpared: Map<number, number>;

  constructor(stored: Partial<StoredScan> & { partition: number }) {
    this.partition = stored.partition;
    this.next = stored.next ?? null;
    this.last = stored.last ?? null;
    this.#spared = new Map(stored.spared);
    this.latest = new Map(stored.latest);
    this.latestSpared = new Map(stored.latestSpared);
  }

  startBy(offset: number): void {
    this.next = Math.min(this.next ?? offset, offset);
  }

  spare(record: Identity): void {
    this.#spared.set(nameOf(record), NOT_MET);
  }

  /** Whether all that follows this dead letter has been read, as far as `next`. With `ids`, its bytes must match too. */
  hasMet(record: Identity, ids?: readonly string[]): boolean {
    const met = this.#spared.get(nameOf(record)) ?? NOT_MET;
    return met !== NOT_MET && (ids?.some((id) => id.startsWith(met)) ?? true);
  }

  /** Where to read from. That is the last record once more, which shows whether this is still the same topic. */
  resumeAt({ low, high }: PartitionRange): number {
    const next = this.next ?? 0;
    this.next = Math.min(Math.max(next, Number(low)), Number(high));
    if (this.next !== next) this.#loseTrack();
    return this.last && this.last.offset >= Number(low) ? this.last.offset : this.next;
  }

  add(record: Source, wanted: ReadonlySet<number>, pipeline: string, changeData: string | null): void {
    const identity = identityOf(record);
    if (identity.offset === this.last?.offset && nameOf(identity) !== nameOf(this.last)) this.#loseTrack();
    if (identity.offset < (this.next ?? 0)) return;
    this.last = identity;
    const isSpared = this.#spared.has(nameOf(identity));
    if (isSpared) this.#spared.set(nameOf(identity), recordId(record).slice(0, ID_CHARS));
    // A copy that a replay published is the old record again, not a newer one.
    else if (returningReplay(record, pipeline)) return;
    for (const subject of subjectsOf(record, changeData).changes) {
      if (!wanted.has(subject)) continue;
      if (isSpared) this.latestSpared.set(subject, identity.offset);
      else this.latest.set(subject, [identity.offset, identity.timestamp, record.value === null]);
    }
  }

  toJSON(): StoredScan {
    const { partition, next, last } = this;
    const [latest, latestSpared] = [[...this.latest], [...this.latestSpared]];
    return { partition, next, last, spared: [...this.#spared], latest, latestSpared };
  }

  /** Records have expired unread, or the topic was made again. */
  #loseTrack(): void {
    this.last = null;
    for (const name of this.#spared.keys()) this.#spared.set(name, NOT_MET);
  }
}
