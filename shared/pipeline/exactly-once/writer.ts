/** What the writers for the stream and for retries have in common. */
import { DlqError, isDlqError } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import type { OutgoingMessage, SendResult, Transaction, WriterName } from '../../ports.js';
import { callTimeout, type TimeLeft } from '../call-timeout.js';
import type { ExactlyOnceSetup, Runtime } from '../runtime.js';
import type { Task } from '../task.js';
import type { Receipts } from './receipts.js';

/** Writers of one id fence each other, so each waits a random time that doubles from the first to the most. */
const WAIT_MS = { first: 20, most: 2 * SECOND };
const TRIES_WHEN_FENCED = 12;
/** The client has already tried each request again. */
const TRIES_AFTER_ERRORS = 3;

export interface WriterScope {
  runtime: Runtime;
  setup: ExactlyOnceSetup;
  receipts: Receipts;
  timeLeft: TimeLeft;
}

/** The outputs of the records that are `publishing`. */
export interface Outbox {
  messagesOf(tasks: readonly Task[]): OutgoingMessage[];
  /** Takes one result a message. Records with one that is not `sent` fail, and hold back those that must follow them. */
  failUnsent(tasks: readonly Task[], results: readonly SendResult[]): void;
  /** The dead records that these would pass. */
  passedBy(tasks: readonly Task[]): Task[];
  failOvertaken(tasks: readonly Task[]): void;
}

export const isPublishing = (task: Task): boolean => task.is('publishing');

export async function begin({ setup, timeLeft }: WriterScope, writer: WriterName): Promise<Transaction> {
  // A function that has been frozen past its deadline must not fence the one that took over from it.
  if (timeLeft() <= 0) throw new DlqError('TIMED_OUT', 'The invocation has no time left for a transaction.');
  return setup.transactions.begin(writer, callTimeout(timeLeft));
}

/** Calls `commit` again after a rejection, which leaves the outcome unknown. So it must begin anew, and read the mark. */
export async function retrying<T>({ runtime, timeLeft }: WriterScope, commit: () => Promise<T>): Promise<T> {
  for (let tries = 1, errors = 0; ; tries++) {
    try {
      return await commit();
    } catch (error) {
      if (!isDlqError(error, 'KAFKA_FENCED')) errors++;
      const wait = runtime.random() * Math.min(WAIT_MS.first * 2 ** tries, WAIT_MS.most);
      if (errors === TRIES_AFTER_ERRORS || tries === TRIES_WHEN_FENCED || wait >= timeLeft()) throw error;
      await runtime.clock.sleep(wait);
    }
  }
}
