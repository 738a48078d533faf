/** Transient errors, in the shapes that Node, HTTP clients, database drivers and AWS give them. */
import { CAUSE_MAX_DEPTH, SECOND } from '../limits.js';
import { failureKind } from './errors.js';

const TRANSIENT_CODES = new Set<unknown>([
  // Node
  'EADDRNOTAVAIL',
  'EAI_AGAIN',
  'ECONNABORTED',
  'ECONNREFUSED',
  'ECONNRESET',
  'EHOSTDOWN',
  'EHOSTUNREACH',
  'ENETDOWN',
  'ENETRESET',
  'ENETUNREACH',
  'ENOTFOUND',
  'EPIPE',
  'ESOCKETTIMEDOUT',
  'ETIMEDOUT',
  'ERR_HTTP2_GOAWAY_SESSION',
  'ERR_SOCKET_CONNECTION_TIMEOUT',
  // fetch and axios
  'UND_ERR_BODY_TIMEOUT',
  'UND_ERR_CONNECT_TIMEOUT',
  'UND_ERR_HEADERS_TIMEOUT',
  'UND_ERR_SOCKET',
  'ERR_NETWORK',
  // PostgreSQL: serialization failure, deadlock, too many connections, shutting down or starting, lost connection
  '40001',
  '40P01',
  '53300',
  '57P01',
  '57P03',
  '08001',
  '08003',
  '08006',
  // MySQL
  'ER_CON_COUNT_ERROR',
  'ER_LOCK_DEADLOCK',
  'ER_LOCK_WAIT_TIMEOUT',
  'PROTOCOL_CONNECTION_LOST',
]);

/** AWS throttles with status 400 as often as with 429. Version 2 of its SDK has these in `code`. */
const TRANSIENT_NAMES = new Set<unknown>([
  'BandwidthLimitExceeded',
  'EC2ThrottledException',
  'LimitExceededException',
  'PriorRequestNotComplete',
  'ProvisionedThroughputExceededException',
  'RequestLimitExceeded',
  'RequestThrottled',
  'RequestThrottledException',
  'RequestTimeout',
  'RequestTimeoutException',
  'SlowDown',
  'ThrottledException',
  'Throttling',
  'ThrottlingException',
  'TimeoutError',
  'TooManyRequestsException',
  'TransactionConflictException',
  'TransactionInProgressException',
]);

type HeaderBag = { get?(name: string): unknown; 'retry-after'?: unknown };

interface Fault {
  name?: unknown;
  code?: unknown;
  status?: unknown;
  statusCode?: unknown;
  headers?: HeaderBag;
  response?: Fault;
  $metadata?: { httpStatusCode?: unknown };
  $retryable?: unknown;
  retryAfter?: unknown;
  cause?: unknown;
  errors?: unknown;
}

export interface TransientError {
  /** The least time to wait, in milliseconds. */
  retryAfter: number;
}

function hasTransientStatus(fault: Fault): boolean {
  const { response } = fault;
  return [
    fault.status,
    fault.statusCode,
    response?.status,
    response?.statusCode,
    fault.$metadata?.httpStatusCode,
  ].some(
    (status) =>
      typeof status === 'number' && (status === 408 || status === 429 || (status >= 500 && status < 600)),
  );
}

function isTransient(fault: Fault): boolean {
  return (
    failureKind(fault) === 'retryable' ||
    TRANSIENT_CODES.has(fault.code) ||
    TRANSIENT_NAMES.has(fault.name) ||
    TRANSIENT_NAMES.has(fault.code) ||
    Boolean(fault.$retryable) ||
    hasTransientStatus(fault)
  );
}

function retryAfterOf(fault: Fault, now: number): number {
  if (failureKind(fault) === 'retryable') return Math.max(0, Number(fault.retryAfter) || 0);
  const headers = fault.response?.headers ?? fault.headers;
  const header = typeof headers?.get === 'function' ? headers.get('retry-after') : headers?.['retry-after'];
  if (typeof header !== 'string') return 0;
  // HTTP gives either seconds or a date.
  return Math.max(0, (/^\d+$/.test(header) ? Number(header) * SECOND : Date.parse(header) - now) || 0);
}

/** Looks through `cause`, and into the first error of an `AggregateError`, as Node throws for a refused host. */
export function transientError(error: unknown, now: number): TransientError | null {
  let fault = error as Fault | null | undefined;
  for (let depth = 0; depth < CAUSE_MAX_DEPTH && typeof fault === 'object' && fault !== null; depth++) {
    if (isTransient(fault)) return { retryAfter: retryAfterOf(fault, now) };
    fault = fault.cause ?? (Array.isArray(fault.errors) ? fault.errors[0] : null);
  }
  return null;
}
