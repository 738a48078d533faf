/** Looks in the source topics for later records of the keys that are about to be replayed. */
import pMap from 'p-map';
import { keyHash, NO_KEY } from '../../archive/summary.js';
import { messageOf } from '../../base/dlq-error.js';
import { returningReplay } from '../../ledger/ticket.js';
import type { PartitionRange, TopicReader } from '../../ports.js';
import type { PlanDependencies } from '../dependencies.js';
import { EXAMPLES_KEPT, STALE_MAX_MS, STALE_PARTITIONS_AT_ONCE } from '../limits.js';
import type { ReplayRequest } from '../request.js';
import { addCount } from '../state/record-status.js';
import { emptyStaleReport, type StaleReport } from '../state/run.js';
import type { Rows } from './rows.js';

/** What the end of one partition holds. */
interface Tail {
  start: number;
  /** Why it was not read to its end. */
  cutShort?: string;
  keyAt: Map<number, number>;
  /** By key: the offset of its latest record, and of its latest tombstone. */
  latest: Map<number, number>;
  tombstones: Map<number, number>;
}

class StaleSearch {
  readonly report = emptyStaleReport();
  readonly #ranges = new Map<string, Promise<PartitionRange[] | null>>();
  readonly #deadline: number;

  constructor(
    private readonly deps: PlanDependencies & { reader: TopicReader },
    private readonly request: ReplayRequest,
    private readonly rows: Rows,
    private readonly ordered: boolean,
  ) {
    this.#deadline = deps.clock.elapsed() + STALE_MAX_MS;
  }

  /** `members` are one partition's keyed rows, in offset order. */
  async search(members: Uint32Array): Promise<void> {
    const { rows, report, request } = this;
    const place = rows.partitions[rows.partition.get(members[0] as number)] as Rows['partitions'][number];
    const tail = await this.#readTail(place.topic, place.partition, members);
    for (const row of members) {
      const [key, offset] = [rows.key.get(row), rows.offset.get(row)];
      const tombstone = (tail.tombstones.get(key) ?? -1) > offset;
      const later = (tombstone ? tail.tombstones : tail.latest).get(key) ?? -1;
      if (offset < 0 || later <= offset) {
        const doubt = this.#doubt(tail, key, offset);
        if (doubt) addCount(report.unknown, doubt);
        // Nobody is there to weigh the risk.
        if (doubt && request.automatic) rows.setStatus(row, 'stale');
        continue;
      }
      const skipped = request.stale === undefined ? tombstone || this.ordered : request.stale === 'skip';
      if (skipped) rows.setStatus(row, 'stale');
      report.found++;
      report.tombstoned += Number(tombstone);
      report.skipped += Number(skipped);
      if (report.records.length < EXAMPLES_KEPT) {
        const id = rows.ids.prefixOf(row);
        report.records.push({
          id,
          ...place,
          offset: String(offset),
          laterOffset: String(later),
          tombstone,
          skipped,
        });
      }
    }
  }

  /** Why finding no later record does not prove that there is none. */
  #doubt(tail: Tail, key: number, offset: number): string | undefined {
    if (offset < 0) return 'their offsets are not known';
    if (tail.cutShort) return tail.cutShort;
    if (offset < tail.start)
      return `they lie before the last ${this.request.staleLookback} offsets of their partition`;
    // Compaction removes a record because of a later one, and in time removes a tombstone too.
    return tail.keyAt.get(offset) === key ? undefined : 'they are no longer in the topic';
  }

  async #readTail(topic: string, partition: number, members: Uint32Array): Promise<Tail> {
    const { reader, clock, pipeline } = this.deps;
    const tail: Tail = { start: 0, keyAt: new Map(), latest: new Map(), tombstones: new Map() };
    try {
      if (!this.#ranges.has(topic)) this.#ranges.set(topic, reader.partitions(topic));
      const range = (await this.#ranges.get(topic))?.find((held) => held.partition === partition);
      if (!range) return { ...tail, cutShort: `the broker has no partition ${partition} of ${topic}` };
      const high = Number(range.high);
      tail.start = Math.max(this.rows.offset.get(members[0] as number), high - this.request.staleLookback);
      // Under key ordering, a later record that this replay also sends will still come later.
      const sentInOrder = new Set<number>();
      for (const row of this.ordered ? members : []) {
        if (this.rows.offset.get(row) >= tail.start) sentInOrder.add(this.rows.offset.get(row));
      }

      for (let next = Math.max(tail.start, Number(range.low)); next < high; ) {
        if (clock.elapsed() > this.#deadline) return { ...tail, cutShort: 'the search ran out of time' };
        const page = await reader.read(topic, partition, String(next));
        for (const record of page.records) {
          const [key, offset] = [keyHash(record.key), Number(record.offset)];
          tail.keyAt.set(offset, key);
          // A copy that a replay published is the old record again, not a newer one.
          if (sentInOrder.has(offset) || returningReplay(record, pipeline)) continue;
          tail.latest.set(key, offset);
          if (record.value === null) tail.tombstones.set(key, offset);
        }
        if (Number(page.next) <= next) return { ...tail, cutShort: `${topic} could not be read to its end` };
        next = Number(page.next);
      }
      return tail;
    } catch (error) {
      return { ...tail, cutShort: `${topic} could not be read: ${messageOf(error)}` };
    }
  }
}

/** `sorted` is in the order of partition and offset. Rows that are to be left out are marked. */
export async function findStale(
  deps: PlanDependencies,
  request: ReplayRequest,
  rows: Rows,
  sorted: Uint32Array,
  ordered: boolean,
): Promise<StaleReport> {
  const keyed = sorted.filter((row) => rows.key.get(row) !== NO_KEY);
  const { reader } = deps;
  if (reader === null || request.staleLookback === 0) {
    const why = reader === null ? 'there is no broker to ask' : 'the search is turned off';
    return { ...emptyStaleReport(), unknown: keyed.length > 0 ? { [why]: keyed.length } : {} };
  }
  const partitions: Uint32Array[] = [];
  for (let start = 0, end = 1; start < keyed.length; end++) {
    if (
      end < keyed.length &&
      rows.partition.get(keyed[end] as number) === rows.partition.get(keyed[start] as number)
    )
      continue;
    partitions.push(keyed.subarray(start, end));
    start = end;
  }
  const search = new StaleSearch({ ...deps, reader }, request, rows, ordered);
  await pMap(partitions, (members) => search.search(members), { concurrency: STALE_PARTITIONS_AT_ONCE });
  return search.report;
}
