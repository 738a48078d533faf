/**
 * What `dlq retry` has asked for. Nothing can hasten a delayed SQS message, so a request stays in the table, and
 * each record meets it when its message next comes by.
 */
import { DAY, MINUTE } from '../../base/limits.js';
import type { StateItem, StateKey, StateStore } from '../../ports.js';
import { LONGEST_HOP_MS } from '../limits.js';
import { changeItem, checkedValue, ITEM_VERSION, type Read } from '../state-table.js';
import type { Failure, Task } from '../task.js';

export const REQUESTS_KEY: StateKey = { group: 'retry-requests', name: 'all' };
/** By then every message has come by, and the records behind each key have had their next look. */
export const REQUEST_MET_WITHIN_MS: number = LONGEST_HOP_MS + MINUTE;
/** As long as SQS keeps a message, for a pipeline that is paused meanwhile. */
const REQUEST_LIFETIME_MS = 14 * DAY;
const REQUESTS_KEPT = 500;

export interface RetryRequest {
  /** Epoch milliseconds. It is about the records that waited then. */
  at: number;
  /** Null: of any cause. */
  fingerprint: string | null;
  giveUp: boolean;
}

interface Stored {
  version: typeof ITEM_VERSION;
  requests: RetryRequest[];
}

const requestsIn = (item: StateItem<Stored> | null): RetryRequest[] =>
  checkedValue('request to retry', item)?.requests ?? [];

export async function storeRetryRequest(state: StateStore, request: RetryRequest): Promise<void> {
  const stillCounts = ({ at, fingerprint, giveUp }: RetryRequest): boolean =>
    at > request.at - REQUEST_LIFETIME_MS &&
    (at > request.at || fingerprint !== request.fingerprint || giveUp !== request.giveUp);
  await changeItem<Stored>(state, REQUESTS_KEY, (item) => {
    const requests = [...requestsIn(item).filter(stillCounts), request].slice(-REQUESTS_KEPT);
    return { value: { version: ITEM_VERSION, requests }, expiresAt: request.at + REQUEST_LIFETIME_MS };
  });
}

const isAbout = (request: RetryRequest, fingerprint: string | null | undefined): boolean =>
  request.fingerprint === null || request.fingerprint === fingerprint;

/** The requests as one invocation has read them. */
export class RetryRequests {
  #requests: readonly RetryRequest[] = [];

  get read(): Read {
    const learn: Read['learn'] = (item) => {
      this.#requests = requestsIn(item);
    };
    return { key: REQUESTS_KEY, learn };
  }

  /** Those of the records whose waits have been ended, each with the others of its key. */
  askedFor(tasks: readonly Task[]): Set<Task> {
    const keyOf = (task: Task): unknown => task.progress.position?.queue ?? task;
    const keys = new Set(tasks.filter((task) => this.#endsWait(task) || this.givesUp(task)).map(keyOf));
    return new Set(tasks.filter((task) => keys.has(keyOf(task))));
  }

  /** Whether this is its last try. One that has only waited behind its key has the cause that it now fails with. */
  givesUp({ arrivedWith: { wait, label } }: Task, failure?: Failure | null): boolean {
    return this.#requests.some(
      (request) =>
        request.giveUp &&
        (wait?.since ?? 0) <= request.at &&
        isAbout(request, label?.fingerprint ?? failure?.fingerprint),
    );
  }

  /** Whether a request may be on its way to the record that this one waits behind. */
  isUnderWay({ arrivedWith: { wait } }: Task, now: number): boolean {
    return this.#requests.some(({ at }) => (wait?.since ?? 0) <= at && now < at + REQUEST_MET_WITHIN_MS);
  }

  #endsWait({ arrivedWith: { label } }: Task): boolean {
    return this.#requests.some(
      (request) => (label?.at ?? 0) <= request.at && isAbout(request, label?.fingerprint),
    );
  }
}
