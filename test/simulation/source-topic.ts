/** The topic that the pipeline reads, as a replay finds it at each moment. */
import type { PartitionRange, TopicPage } from '../../shared/ports.js';
import type { Produced } from './history.js';
import type { Timeline } from './timeline.js';

/** Small, so that records arrive between the pages of one reading. */
const PAGE_RECORDS = 7;

const endOf = (log: Produced[]) => String((log.at(-1)?.offset ?? -1) + 1);

export class SourceTopic {
  /** Of all generations. Those of a later one arrive no sooner than it is made. */
  readonly records: Produced[];
  /** Those of the present generation, with the ones that are still to come. */
  current: Produced[];
  readonly #time: Timeline;
  #generation: number;

  constructor(records: Produced[], time: Timeline) {
    this.records = records.map((record) => ({ ...record }));
    this.#time = time;
    this.#generation = 0;
    this.current = this.#recordsOf(0);
  }

  /** When it is next to be made again, if ever. */
  get remadeAt() {
    return this.records.find(({ generation }) => generation > this.#generation)?.at;
  }

  remake() {
    this.current = this.#recordsOf(++this.#generation);
    for (const record of this.current) record.at = Math.max(record.at, this.#time.now);
  }

  async partitions(): Promise<PartitionRange[]> {
    const count = this.records.reduce((most, { partition }) => Math.max(most, partition + 1), 0);
    return Array.from({ length: count }, (_, partition) => ({
      partition,
      low: '0',
      high: endOf(this.#logOf(partition)),
    }));
  }

  async offsetAt(partition: number, timestamp: number) {
    const log = this.#logOf(partition);
    return String(log.find((record) => record.timestamp >= timestamp)?.offset ?? endOf(log));
  }

  async read(partition: number, from: string): Promise<TopicPage> {
    const page = this.#logOf(partition)
      .filter(({ offset }) => offset >= Number(from))
      .slice(0, PAGE_RECORDS);
    const records = page.map(({ offset, timestamp, key, value, headers }) => {
      return {
        cluster: null,
        topic: 'orders',
        partition,
        offset: String(offset),
        timestamp,
        timestamp_type: 'CREATE_TIME',
        key,
        value,
        headers,
      };
    });
    return { records, next: page.length > 0 ? endOf(page) : from };
  }

  #recordsOf(generation: number) {
    return this.records.filter((record) => record.generation === generation);
  }

  #logOf(partition: number) {
    return this.current.filter((record) => record.partition === partition && record.at <= this.#time.now);
  }
}
