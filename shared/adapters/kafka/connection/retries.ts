/** Which errors are tried again, how often, and after how long. */
import { DlqError, isDlqError } from '../../../base/dlq-error.js';
import { SECOND } from '../../../base/limits.js';
import { RETRY_FIRST_WAIT_MS, THROTTLED_FIRST_WAIT_MS } from '../limits.js';
import { BrokerError } from '../protocol/broker-errors.js';

/** Enough for one dead socket and one moved leader. An outage must fail fast: the caller can defer the write. */
const CONNECTION_RETRIES = 2;
/** For what the broker calls transient, such as an election. The waits add up to about eight seconds. */
const BROKER_RETRIES = 12;
/** MSK limits new IAM connections by the second. The waits double, and are spread so that functions do not collide again. */
const THROTTLED_RETRIES = 3;
const RETRY_MAX_WAIT_MS = SECOND;

/** A broker has just become unreachable, in a cluster that has others to take over its partitions. */
export class FailoverError extends DlqError {
  constructor({ code, message, cause }: DlqError) {
    super(code, message, { cause });
  }
}

/** A secret is read again after the last two, and may have been rotated. */
const CONNECTION_CODES = [
  'KAFKA_UNREACHABLE',
  'KAFKA_LISTENER',
  'KAFKA_DNS',
  'KAFKA_TLS',
  'KAFKA_CREDENTIALS',
];

const quickWait = (retries: number): number =>
  Math.min(RETRY_FIRST_WAIT_MS * 2 ** retries, RETRY_MAX_WAIT_MS);

const POLICIES = {
  connection: { retries: CONNECTION_RETRIES, wait: quickWait },
  broker: { retries: BROKER_RETRIES, wait: quickWait },
  // The writer's last transaction is being ended, which takes a few milliseconds. The waits add up to ten seconds.
  ending: { retries: 60, wait: (retries: number): number => Math.min(1.5 ** retries, 200) },
  // The cluster stops raising it once a failover would be over.
  failover: { retries: Number.POSITIVE_INFINITY, wait: quickWait },
  throttled: {
    retries: THROTTLED_RETRIES,
    wait: (retries: number): number => THROTTLED_FIRST_WAIT_MS * (2 ** retries + Math.random()),
  },
};

type Kind = keyof typeof POLICIES;

export function isTransactionEnding(error: unknown): boolean {
  return error instanceof BrokerError && error.type === 'CONCURRENT_TRANSACTIONS';
}

function kindOf(error: unknown): Kind | null {
  if (isTransactionEnding(error)) return 'ending';
  if (error instanceof BrokerError) return error.retriable ? 'broker' : null;
  if (error instanceof FailoverError) return 'failover';
  if (isDlqError(error, 'KAFKA_THROTTLED')) return 'throttled';
  return isDlqError(error) && CONNECTION_CODES.includes(error.code) ? 'connection' : null;
}

/** One request's retries. Each kind of error has its own count, since a failover goes through several in turn. */
export class Retries {
  readonly #counts = new Map<Kind, number>();

  /** How long to wait before trying again, or null when that is not worth it. */
  waitAfter(error: unknown): number | null {
    const kind = kindOf(error);
    if (!kind) return null;
    const count = this.#counts.get(kind) ?? 0;
    this.#counts.set(kind, count + 1);
    return count < POLICIES[kind].retries ? POLICIES[kind].wait(count) : null;
  }

  reset(): void {
    this.#counts.clear();
  }
}
