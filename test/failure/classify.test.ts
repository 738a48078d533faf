import { expect, test } from 'vitest';
import { backoff, DEFAULT_RETRY } from '../../shared/failure/backoff.js';
import { classify } from '../../shared/failure/classify.js';
import { BusinessRuleError, RetryableError } from '../../shared/failure/errors.js';
import { fingerprint } from '../../shared/failure/fingerprint.js';

const NOW = Date.parse('2026-03-01T12:00:00Z');
const errorWith = (fields: object) => Object.assign(new Error('failed'), fields);
const outcome = (error: unknown, classifier?: any) => classify(error, 'UNKNOWN_FAILURE', NOW, classifier);

test.each([
  new RetryableError('later'),
  errorWith({ code: 'ECONNRESET' }),
  new TypeError('fetch failed', { cause: new AggregateError([errorWith({ code: 'ECONNREFUSED' })]) }),
  errorWith({ status: 408 }),
  errorWith({ statusCode: 429 }),
  errorWith({ response: { status: 503 } }),
  errorWith({ name: 'ProvisionedThroughputExceededException', $metadata: { httpStatusCode: 400 } }),
  errorWith({ $metadata: { httpStatusCode: 500 } }),
  errorWith({ code: '40P01' }),
  new DOMException('The operation timed out', 'TimeoutError'),
  new Response(null, { status: 502 }),
])('retries a transient error: %#', (error) => {
  expect(outcome(error)).toMatchObject({ retry: true, type: 'MAX_RETRIES_EXCEEDED' });
});

test.each([
  [true, errorWith({ status: 429 })],
  [true, errorWith({ status: 502 })],
  [true, errorWith({ code: 'ENOTFOUND' })],
  [true, errorWith({ code: 'ETIMEDOUT', message: 'connect ETIMEDOUT' })],
  [true, errorWith({ name: 'ThrottlingException', $metadata: { httpStatusCode: 400 } })],
  [true, new RetryableError('down', { unavailable: true })],
  [true, new RetryableError('down', { cause: errorWith({ code: 'ECONNREFUSED' }) })],
  [false, errorWith({ status: 500 })],
  [false, errorWith({ status: 504 })],
  [false, errorWith({ code: 'ETIMEDOUT', message: 'read ETIMEDOUT' })],
  [false, errorWith({ code: 'ECONNRESET' })],
  [false, errorWith({ code: '40P01' })],
  [false, new RetryableError('not yet', { retryAfter: 60_000 })],
])(
  'only an error that no record can cause says that the dependency is unavailable: %s, %#',
  (isUnavailable, error) => {
    expect(outcome(error)).toMatchObject({ retry: true, isUnavailable });
    expect(outcome(error, () => 'retry')).toMatchObject({ retry: true, isUnavailable });
    expect(outcome(error, () => 'unavailable')).toMatchObject({ retry: true, isUnavailable: true });
    expect(outcome(error, () => 'dead-letter')).toMatchObject({ retry: false, isUnavailable: false });
  },
);

test('does not retry anything else, however it is made', () => {
  const circular = new Error('loop');
  circular.cause = circular;
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  for (const thrown of [
    errorWith({ status: 404 }),
    errorWith({ status: 600 }),
    'ECONNRESET',
    null,
    undefined,
    503,
    circular,
    proxy,
  ]) {
    expect(outcome(thrown)).toEqual({
      retry: false,
      type: 'UNKNOWN_FAILURE',
      isUnavailable: false,
      retryAfter: 0,
      unexplained: true,
    });
  }
});

test('a business rule outranks the transient error that caused it', () => {
  const error = new BusinessRuleError('no', { cause: errorWith({ status: 503 }) });
  expect(outcome(error)).toMatchObject({ retry: false, type: 'BUSINESS_RULE_VIOLATION' });
});

test('classify() overrides the table, and the table stands when it throws or says nothing', () => {
  expect(outcome(new BusinessRuleError('no'), () => 'retry').retry).toBe(true);
  expect(outcome(new RetryableError('x'), () => 'dead-letter')).toMatchObject({
    retry: false,
    unexplained: false,
  });
  expect(outcome(new RetryableError('x'), () => undefined).retry).toBe(true);
  expect(outcome(new RetryableError('x'), () => JSON.parse('')).retry).toBe(true);
});

test('classify() can call any error a business rule', () => {
  expect(outcome(errorWith({ status: 503 }), () => 'business-rule')).toEqual({
    type: 'BUSINESS_RULE_VIOLATION',
    retry: false,
    isUnavailable: false,
    retryAfter: 0,
    unexplained: false,
  });
});

test("honours retryAfter, and HTTP's Retry-After in seconds or as a date", () => {
  const limited = (value: string) =>
    errorWith({ response: new Response(null, { status: 429, headers: { 'Retry-After': value } }) });
  expect(outcome(new RetryableError('x', { retryAfter: 9000 })).retryAfter).toBe(9000);
  expect(outcome(new RetryableError('x', { retryAfter: Number.NaN })).retryAfter).toBe(0);
  expect(outcome(limited('120')).retryAfter).toBe(120_000);
  expect(outcome(limited('Sun, 01 Mar 2026 12:00:30 GMT')).retryAfter).toBe(30_000);
  const throttled = errorWith({ name: 'SlowDown', $response: { headers: { 'Retry-After': '1.5' } } });
  expect(outcome(throttled).retryAfter).toBe(1500);
  expect(outcome(limited('soon')).retryAfter).toBe(0);
});

test('backs off from 2 s, times 4, within a fifth either way', () => {
  const waits = (random: number) =>
    [1, 2, 3, 4, 5].map((retry) => backoff(DEFAULT_RETRY, retry, 0, () => random));
  expect(waits(0.5)).toEqual([2000, 8000, 32_000, 128_000, 512_000]);
  expect(waits(0)[0]).toBe(1600);
  expect(waits(1)[0]).toBe(2400);
  expect(backoff({ ...DEFAULT_RETRY, maxDelay: 5000 }, 4000, 0, () => 1)).toBe(5000);
  expect(backoff({ ...DEFAULT_RETRY, maxDelay: 5000 }, 1, 60_000, () => 1)).toBe(60_000);
  expect(backoff({ ...DEFAULT_RETRY, delay: 0 }, 4000, 0, () => 1)).toBe(0);
});

test('one cause has one fingerprint, whatever its ids, numbers and quoted values', () => {
  const of = (message: string, step = 'store') => fingerprint('UNKNOWN_FAILURE', step, 'Error', message);
  const first = of(
    'order "a" of ann@example.com: 3f2b8c1e-77aa-4c1d-9e0f-0123456789ab is -4.5 at 10.0.0.7:5432',
  );
  expect(
    of('order "bb" of bo@example.org: ab2b8c1e-0000-4c1d-9e0f-0123456789ff is 12 at 10.0.3.9:5432'),
  ).toBe(first);
  expect(new Set([of('no such order'), of('no such customer'), of('no such order', 'enrich')]).size).toBe(3);
});
