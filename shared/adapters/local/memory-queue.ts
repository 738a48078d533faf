import { SECOND, SQS_MAX_BYTES, SQS_MAX_DELAY_SECONDS, SQS_MAX_ENTRIES } from '../../base/limits.js';
import type { Clock, Queue, QueueEntry } from '../../ports.js';

export interface HeldMessage {
  readonly id: string;
  readonly body: string;
  readonly sentAt: number;
  visibleAt: number;
  receiveCount: number;
}

const ENTRY_ID = /^[\w-]{1,80}$/;
const FORBIDDEN_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

function checkRequest(entries: QueueEntry[]): void {
  if (entries.length === 0 || entries.length > SQS_MAX_ENTRIES)
    throw new Error('A batch holds 1 to 10 entries');
  if (entries.some(({ id }) => !ENTRY_ID.test(id))) throw new Error('InvalidBatchEntryId');
  if (new Set(entries.map(({ id }) => id)).size < entries.length) throw new Error('BatchEntryIdsNotDistinct');
  if (entries.reduce((sum, { body }) => sum + Buffer.byteLength(body), 0) > SQS_MAX_BYTES) {
    throw new Error('BatchRequestTooLong');
  }
}

function refusalOf({ body, delaySeconds }: QueueEntry): string | null {
  if (FORBIDDEN_CHARACTER.test(body)) return 'InvalidMessageContents';
  const delayIsValid =
    Number.isInteger(delaySeconds) && delaySeconds >= 0 && delaySeconds <= SQS_MAX_DELAY_SECONDS;
  return delayIsValid ? null : 'InvalidParameterValue: DelaySeconds';
}

/** A standard SQS queue, with its limits, delays and visibility timeout. */
export class MemoryQueue implements Queue {
  /** Ordered by `visibleAt`, then by arrival. */
  readonly #messages: HeldMessage[] = [];
  readonly #clock: Pick<Clock, 'now'>;
  #sent = 0;

  constructor(clock: Pick<Clock, 'now'>) {
    this.#clock = clock;
  }

  get messages(): readonly HeldMessage[] {
    return this.#messages;
  }

  async sendBatch(entries: QueueEntry[]): Promise<{ failed: { id: string; reason: string }[] }> {
    checkRequest(entries);
    const now = this.#clock.now();
    const failed = [];
    for (const entry of entries) {
      const reason = refusalOf(entry);
      if (reason) {
        failed.push({ id: entry.id, reason });
        continue;
      }
      const visibleAt = now + entry.delaySeconds * SECOND;
      this.#insert({
        id: `message-${++this.#sent}`,
        body: entry.body,
        sentAt: now,
        visibleAt,
        receiveCount: 0,
      });
    }
    return { failed };
  }

  async depth(): Promise<number> {
    return this.#messages.length;
  }

  /** Takes visible messages, up to a count and a total size, and hides them until they are deleted or time out. */
  receive(limit: { messages: number; bytes: number }, visibilityMs: number): HeldMessage[] {
    const now = this.#clock.now();
    let count = 0;
    let bytes = 0;
    for (const { visibleAt, body } of this.#messages) {
      bytes += body.length;
      if (count === limit.messages || visibleAt > now || (count > 0 && bytes > limit.bytes)) break;
      count++;
    }
    const received = this.#messages.splice(0, count);
    for (const message of received) {
      message.receiveCount++;
      message.visibleAt = now + visibilityMs;
      this.#insert(message);
    }
    return received;
  }

  delete(message: HeldMessage): void {
    const index = this.#messages.lastIndexOf(message, this.#indexAfter(message.visibleAt) - 1);
    if (index >= 0) this.#messages.splice(index, 1);
  }

  #insert(message: HeldMessage): void {
    this.#messages.splice(this.#indexAfter(message.visibleAt), 0, message);
  }

  #indexAfter(time: number): number {
    let low = 0;
    let high = this.#messages.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#messages[middle] as HeldMessage).visibleAt <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
