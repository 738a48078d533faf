import type { PartitionRange, TopicReader } from '../../ports.js';
import type { Source } from '../../record/source.js';

/** The poller's position in one partition, with the page that it is reading. */
export class PartitionCursor {
  readonly partition: number;
  committed: string | undefined;
  readonly #topic: string;
  readonly #end: bigint | undefined;
  /** In reverse, so that the next is the last. */
  #page: Source[] = [];
  #fetchFrom: bigint;

  constructor(topic: string, partition: number, from: string, end: string | undefined) {
    this.#topic = topic;
    this.partition = partition;
    this.#fetchFrom = BigInt(from);
    this.#end = end === undefined ? undefined : BigInt(end);
  }

  /** The first offset that has not been taken. */
  get position(): string {
    return this.#page.at(-1)?.offset ?? String(this.#fetchFrom);
  }

  get isAtEnd(): boolean {
    return this.#end !== undefined && BigInt(this.position) >= this.#end;
  }

  /** Moves on to the earliest record when retention has overtaken it, and says so. */
  clamp({ low }: PartitionRange): string | null {
    if (this.#page.length > 0 || this.isAtEnd || this.#fetchFrom >= BigInt(low)) return null;
    const gone = `Offsets ${this.#fetchFrom} to ${BigInt(low) - 1n} of ${this.#topic}-${this.partition}`;
    this.#fetchFrom = BigInt(low);
    return `${gone} were deleted before they were read.`;
  }

  /** The next record before the end, fetching while the partition has more below `high`. */
  async peek(reader: TopicReader, high: string): Promise<Source | undefined> {
    while (this.#page.length === 0 && !this.isAtEnd && this.#fetchFrom < BigInt(high)) {
      const { records, next } = await reader.read(this.#topic, this.partition, String(this.#fetchFrom));
      if (BigInt(next) === this.#fetchFrom) break;
      this.#page = records.reverse();
      this.#fetchFrom = BigInt(next);
    }
    return this.isAtEnd ? undefined : this.#page.at(-1);
  }

  advance(): void {
    this.#page.pop();
  }
}
