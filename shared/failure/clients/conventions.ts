/** What most clients call their errors, which serves for those that have no table. */
import { fieldOf, httpStatusesOf, type Thrown, textOf } from '../error-chain.js';
import type { ClientTable } from './table.js';

/** A name, a class or a code, spelt one way: `RateLimitError` and `RATE_LIMIT` are both `ratelimit`. */
const labelsOf = (error: Thrown): string[] =>
  [error.name, fieldOf(error.constructor, 'name'), error.code].map((label) =>
    textOf(label)
      .toLowerCase()
      .replace(/(error|exception)$|[^a-z]/g, ''),
  );

/** A bare `ConnectionError` is in neither list, since clients also use it for a wrong password. */
const UNAVAILABLE =
  /^unavailable$|(serv(ice|er)unavailable|badgateway|connectionrefused|nohostavailable|overloaded|poolexhausted|ratelimit(ed|exceeded)?|throttl(ed|ing)|toomany(requests|connections))$/;
const TRANSIENT =
  /^(abort|esocket)$|(timed?out|deadlineexceeded|deadlock|connection(closed|lost|reset)|network)$/;

const THROTTLED = /throttl|ratelimit|toomanyrequests|slowdown|(limit|throughput)exceeded/;

/** Of an error that says that its dependency is unavailable: whether it is up, and only asks for fewer calls. */
export const isThrottling = (error: Thrown): boolean =>
  httpStatusesOf(error).includes(429) || labelsOf(error).some((label) => THROTTLED.test(label));

export const conventions = (): ClientTable => ({
  unavailable: { test: (error) => labelsOf(error).some((label) => UNAVAILABLE.test(label)) },
  transient: {
    test: (error) =>
      [error.retryable, error.retriable, error.isRetryable].includes(true) ||
      labelsOf(error).some((label) => TRANSIENT.test(label)),
  },
});
