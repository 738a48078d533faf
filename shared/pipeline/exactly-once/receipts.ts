/** What the writers keep in the state table. A receipt says that a retried or replayed record's outputs are committed. */
import { hash } from 'node:crypto';
import pMap from 'p-map';
import { DAY } from '../../base/limits.js';
import type { Clock, StateKey } from '../../ports.js';
import { inTime, type TimeLeft } from '../call-timeout.js';
import { PARALLEL_REQUESTS } from '../limits.js';
import type { ExactlyOnceSetup } from '../runtime.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';
import type { Task } from '../task.js';

/** 132 bits, in base64url. */
export const RECEIPT_CHARS = 22;
/** Longer than a message stays on a queue, and than a mark lasts that is not renewed. */
const LEAST_LIFETIME_MS = 30 * DAY;

const digestOf = (text: string): string => hash('sha256', text, 'base64url').slice(0, RECEIPT_CHARS);

export const receiptOf = ({ id, run }: Task): string => digestOf(`${id} ${run ?? ''}`);

/** Says that the record was given up, and a later one of its key went on. It does not bind a later replay. */
export const overtakenReceiptOf = ({ id, run, replay }: Task): string =>
  digestOf(`${id} ${run ?? ''} overtaken ${replay?.id ?? ''} ${replay?.seat ?? ''}`);

/** Each is a partition of its own, since a replay writes them at its full rate. */
const receiptKey = (receipt: string): StateKey => ({ group: `output-receipts/${receipt}`, name: 'receipt' });
const listKey = (name: string): StateKey => ({ group: `mark-lists/${name}`, name: 'list' });

export class Receipts {
  readonly #setup: ExactlyOnceSetup;
  readonly #clock: Clock;
  readonly #timeLeft: TimeLeft;

  constructor(setup: ExactlyOnceSetup, clock: Clock, timeLeft: TimeLeft) {
    this.#setup = setup;
    this.#clock = clock;
    this.#timeLeft = timeLeft;
  }

  /** Those of them that have been written. */
  async find(receipts: readonly string[]): Promise<Set<string>> {
    const items = await this.#inTime(() => this.#setup.receipts.get(receipts.map(receiptKey)));
    return new Set(receipts.filter((_, index) => items[index]));
  }

  /** A copy of the record may stay a dead letter for the archive's whole retention, and then in quarantine as long. */
  async write(receipts: readonly string[]): Promise<void> {
    const { archiveRetentionDays: days, receipts: table } = this.#setup;
    const expiry = days === null ? {} : { expiresAt: this.#clock.now() + 2 * days * DAY + LEAST_LIFETIME_MS };
    const put = (receipt: string): Promise<unknown> =>
      table.put(receiptKey(receipt), { version: ITEM_VERSION }, expiry);
    await this.#inTime(() => pMap(receipts, put, { concurrency: PARALLEL_REQUESTS }));
  }

  async keepList(name: string, list: unknown): Promise<void> {
    const expiresAt = this.#clock.now() + LEAST_LIFETIME_MS;
    await this.#inTime(() =>
      this.#setup.receipts.put(listKey(name), { version: ITEM_VERSION, list }, { expiresAt }),
    );
  }

  async readList<List>(name: string): Promise<List | undefined> {
    const [item] = await this.#inTime(() =>
      this.#setup.receipts.get<{ version: number; list: List }>([listKey(name)]),
    );
    return checkedValue("mark's list", item)?.list;
  }

  #inTime<T>(call: () => Promise<T>): Promise<T> {
    return inTime(this.#clock, this.#timeLeft, 'the state table', call);
  }
}
