/**
 * Finds the records that supersede those of a replay. The plan reads each partition once, and stores what it found.
 * Senders go on from there, so that a record is judged by all that was written before it runs.
 */
import pMap from 'p-map';
import { messageOf } from '../../base/dlq-error.js';
import type { AttemptRef, PartitionRange, TopicReader } from '../../ports.js';
import type { PlanDependencies } from '../dependencies.js';
import { attemptPrefix, readDocument, writeDocument } from '../state/stored.js';
import { type Identity, type LaterRecord, PartitionScan, type StoredScan } from './partition-scan.js';

const PARTITIONS_AT_ONCE = 4;

export const STILL_READING = 'the topic has not been read to its end yet';

export type ScanDependencies = Pick<PlanDependencies, 'archive' | 'clock' | 'pipeline'> & {
  reader: TopicReader;
};

/** A record that is to be replayed. */
export interface Replayed extends Identity {
  topic: string;
  partition: number;
  supersededBy: readonly number[] | null;
  /** Where its bytes are at hand: the record in the topic has one of these ids, or is another. */
  ids?: readonly string[];
}

export type Verdict =
  | { is: 'stale'; partition: number; later: LaterRecord }
  | { is: 'unchecked'; because: string }
  | { is: 'current'; hasLaterDeadLetter: boolean };

interface TopicScan {
  /** The earliest timestamp among its records to be replayed. */
  since: number;
  wanted: Set<number>;
  partitions: Map<number, PartitionScan>;
}

interface Stored {
  startedAt: number;
  changeData: string | null;
  topics: { topic: string; since: number; wanted: number[]; partitions: StoredScan[] }[];
}

const keyOf = (ref: AttemptRef): string => `${attemptPrefix(ref)}later-records.json.gz`;

export class LaterRecords {
  readonly #deps: ScanDependencies;
  readonly #topics = new Map<string, TopicScan>();
  /** When the dead letters' states were read. Epoch milliseconds. */
  readonly startedAt: number;
  readonly changeData: string | null;

  constructor(deps: ScanDependencies, { startedAt, changeData, topics }: Stored) {
    this.#deps = deps;
    this.startedAt = startedAt;
    this.changeData = changeData;
    for (const { topic, since, wanted, partitions } of topics) {
      const scans = new Map(partitions.map((stored) => [stored.partition, new PartitionScan(stored)]));
      this.#topics.set(topic, { since, wanted: new Set(wanted), partitions: scans });
    }
  }

  static async load(deps: ScanDependencies, ref: AttemptRef): Promise<LaterRecords | null> {
    const stored = await readDocument<Stored>(deps.archive, keyOf(ref));
    return stored && new LaterRecords(deps, stored);
  }

  /** Senders may overwrite one another: whichever state stays is true as far as it goes. */
  save(ref: AttemptRef): Promise<void> {
    const topics = Array.from(this.#topics, ([topic, { since, wanted, partitions }]) => ({
      topic,
      since,
      wanted: [...wanted],
      partitions: [...partitions.values()],
    }));
    const { startedAt, changeData } = this;
    return writeDocument(this.#deps.archive, keyOf(ref), { startedAt, changeData, topics });
  }

  /** Before the first reading: asks that this record can be judged. */
  watch(record: Replayed): void {
    if (record.offset < 0) return;
    const scan = this.#topics.get(record.topic) ?? {
      since: record.timestamp,
      wanted: new Set(),
      partitions: new Map(),
    };
    this.#topics.set(record.topic, scan);
    scan.since = Math.min(scan.since, record.timestamp);
    for (const subject of record.supersededBy ?? []) scan.wanted.add(subject);
    partitionOf(scan, record.partition).startBy(record.offset);
    partitionOf(scan, record.partition).spare(record);
  }

  /** Likewise: names a dead letter that has not been processed, and so supersedes nothing. True if it may matter. */
  spare(topic: string, partition: number, record: Identity): boolean {
    const scan = this.#topics.get(topic);
    if (!scan || (this.changeData === null && !scan.wanted.has(record.keyHash))) return false;
    partitionOf(scan, partition).spare(record);
    return true;
  }

  /** After the reading: a record that was spared supersedes others after all. */
  unspare({ topic, partition, offset, timestamp }: Replayed, changes: readonly number[]): void {
    const latest = this.#topics.get(topic)?.partitions.get(partition)?.latest;
    for (const subject of changes)
      if ((latest?.get(subject)?.[0] ?? -1) < offset) latest?.set(subject, [offset, timestamp, false]);
  }

  /** Reads on to the present end: of all partitions, or those that bear on `records`. False if time ran out first. */
  async readOn(
    deadline: number,
    { records, signal }: { records?: readonly Replayed[]; signal?: AbortSignal } = {},
  ): Promise<boolean> {
    const needed = records && new Set(records.flatMap((record) => this.#bearingOn(record)));
    for (const [topic, scan] of this.#topics) {
      if (records && !records.some((record) => record.topic === topic)) continue;
      const ranges = await this.#ranges(topic, scan);
      const due = ranges.filter(({ partition }) => needed?.has(partitionOf(scan, partition)) ?? true);
      await pMap(due, (range) => this.#read(topic, scan, range, deadline, signal), {
        concurrency: PARTITIONS_AT_ONCE,
      });
      signal?.throwIfAborted();
    }
    const scans = [...this.#topics.values()].flatMap(({ partitions }) => [...partitions.values()]);
    return scans.every(({ doubt }) => doubt !== STILL_READING);
  }

  judge(record: Replayed): Verdict {
    const { topic, partition, offset, timestamp, supersededBy } = record;
    const unchecked = (because: string): Verdict => ({ is: 'unchecked', because });
    if (supersededBy?.length === 0) return { is: 'current', hasLaterDeadLetter: false };
    if (supersededBy === null)
      return unchecked('they cannot be read as change data, so their rows are not known');
    if (offset < 0) return unchecked('their offsets are not known');

    const scans = this.#bearingOn(record);
    for (const scan of scans) {
      for (const later of supersededBy.map((subject) => scan.latest.get(subject))) {
        // Between partitions only the time can tell.
        if (later && (scan.partition === partition ? later[0] > offset : later[1] >= timestamp))
          return { is: 'stale', partition: scan.partition, later };
      }
    }
    const doubt = scans.find((scan) => scan.doubt)?.doubt;
    if (doubt) return unchecked(doubt);
    const own = this.#topics.get(topic)?.partitions.get(partition);
    // Compaction removes a record because of a later one, and in time removes a tombstone too.
    if (!own?.hasMet(record, record.ids)) return unchecked('they are no longer in the topic');
    const hasLaterDeadLetter = supersededBy.some((subject) => (own.latestSpared.get(subject) ?? -1) > offset);
    return { is: 'current', hasLaterDeadLetter };
  }

  /** A key stays in its partition. A truncate, or a change of a row's key, may lie in any. */
  #bearingOn({ topic, partition }: Replayed): PartitionScan[] {
    const scans = [...(this.#topics.get(topic)?.partitions.values() ?? [])];
    return scans.filter((scan) => this.changeData !== null || scan.partition === partition);
  }

  /** Of the partitions that are to be read. Those that have none are given the reason. */
  async #ranges(topic: string, scan: TopicScan): Promise<PartitionRange[]> {
    const { reader } = this.#deps;
    let ranges: PartitionRange[] = [];
    let fault: string | undefined;
    try {
      ranges = (await reader.partitions(topic)) ?? [];
      for (const { partition } of this.changeData === null ? [] : ranges) {
        const each = partitionOf(scan, partition);
        if (!each.last) each.startBy(Number(await reader.offsetAt(topic, partition, scan.since)));
      }
    } catch (error) {
      [ranges, fault] = [[], `${topic} could not be read: ${messageOf(error)}`];
    }
    const held = new Set(ranges.map(({ partition }) => partition));
    for (const each of scan.partitions.values()) {
      if (!held.has(each.partition))
        each.doubt = fault ?? `the broker has no partition ${each.partition} of ${topic}`;
    }
    return ranges.filter(({ partition }) => (scan.partitions.get(partition)?.next ?? null) !== null);
  }

  async #read(
    topic: string,
    { wanted, partitions }: TopicScan,
    range: PartitionRange,
    deadline: number,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const { reader, clock, pipeline } = this.#deps;
    const scan = partitions.get(range.partition) as PartitionScan;
    scan.doubt = undefined;
    try {
      for (let from = scan.resumeAt(range); from < Number(range.high) && !scan.doubt; ) {
        const page = await reader.read(topic, range.partition, String(from));
        if (Number(page.next) <= from) throw new Error(`the broker gives nothing at offset ${from}`);
        for (const record of page.records) scan.add(record, wanted, pipeline, this.changeData);
        from = Number(page.next);
        const hasAdvanced = from > (scan.next ?? 0);
        if (hasAdvanced) scan.next = from;
        const mustStop = signal?.aborted || (hasAdvanced && clock.elapsed() > deadline);
        if (mustStop && from < Number(range.high)) scan.doubt = STILL_READING;
      }
    } catch (error) {
      scan.doubt = `${topic} could not be read: ${messageOf(error)}`;
    }
  }
}

function partitionOf({ partitions }: TopicScan, partition: number): PartitionScan {
  const scan = partitions.get(partition) ?? new PartitionScan({ partition });
  partitions.set(partition, scan);
  return scan;
}
