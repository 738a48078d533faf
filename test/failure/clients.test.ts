import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { classify } from '../../shared/failure/classify.js';
import { failureDescriber } from '../../shared/failure/describe.js';
import { rebuildError } from './rebuild-error.js';

/** Thrown by the real clients. docs/errors.md names their versions and the servers. */
const RECORDED = readFileSync(new URL('recorded-errors.jsonl', import.meta.url), 'utf8')
  .trimEnd()
  .split('\n')
  .map((line) => JSON.parse(line));

const MEANINGS: Record<string, object> = {
  unavailable: { retry: true, isUnavailable: true, unexplained: false, type: 'MAX_RETRIES_EXCEEDED' },
  transient: { retry: true, isUnavailable: false, unexplained: false, type: 'MAX_RETRIES_EXCEEDED' },
  'bad data': { retry: false, unexplained: false, type: 'UNKNOWN_FAILURE' },
  unknown: { retry: false, unexplained: true, type: 'UNKNOWN_FAILURE' },
};

const classified = (error: unknown) => classify(error, 'UNKNOWN_FAILURE', 0, undefined);
const described = (error: unknown) => failureDescriber(undefined)(error, 'UNKNOWN_FAILURE', 'process');
const recorded = (client: string, fault: string) =>
  rebuildError(RECORDED.find((sample) => sample.client === client && sample.fault === fault).error);

test.each(RECORDED)('$client, $fault: $is', ({ error, is }) => {
  expect(classified(rebuildError(error))).toMatchObject(MEANINGS[is]);
  expect(classified(new Error('could not save', { cause: rebuildError(error) }))).toMatchObject(MEANINGS[is]);
});

test.each([
  'timeout',
  'the timeout must be a number',
  'Connection terminated by the customer',
  'order 7 - timeout expired',
  'READONLY is not a valid state',
  'connect ECONNREFUSED',
])('a message counts only when it is a whole known one, and so not: %s', (message) => {
  expect(classified(new Error(message))).toMatchObject(MEANINGS.unknown);
});

test("a number in code is gRPC's or MongoDB's only on their errors", () => {
  for (const code of [4, 14, 91, 11000]) {
    expect(classified(Object.assign(new Error('refused'), { code }))).toMatchObject(MEANINGS.unknown);
  }
});

test.each(['pg', 'postgres.js', 'knex', 'sequelize', 'prisma', 'mysql2', 'mongodb', 'mssql', 'drizzle'])(
  '%s: two unique constraints have two fingerprints',
  (client) => {
    const [id, email] = ['duplicate id', 'duplicate email'].map((fault) =>
      described(recorded(client, fault)),
    );
    expect(id.fingerprint).not.toBe(email.fingerprint);
  },
);

test('a wrapper that quotes the row, or a server that leaves a value unquoted, makes no new fingerprint', () => {
  expect(described(recorded('drizzle', 'duplicate email')).fingerprint).toBe(
    described(recorded('drizzle', 'duplicate email of another row')).fingerprint,
  );
  const other = recorded('mssql', 'duplicate email');
  other.originalError.message = other.originalError.message.replace('(ann)', '(bo, Leeds)');
  expect(described(other).fingerprint).toBe(described(recorded('mssql', 'duplicate email')).fingerprint);
});

const named = (name: string, fields = {}) => rebuildError({ class: name, message: 'failed', ...fields });
const refused = () => named('Error', { code: 'ECONNREFUSED' });

test.each([
  ['unavailable', named('AcmeError', { reason: refused() })],
  ['unavailable', named('AcmeError', { attempts: [refused()] })],
  ['unavailable', named('AcmeError', { cause: () => {}, jse_cause: refused() })],
  ['unavailable', named('AcmeRateLimitError')],
  ['unavailable', named('ServiceUnavailableException')],
  ['unavailable', named('Error', { code: 'TOO_MANY_REQUESTS' })],
  ['transient', named('AcmeTimeoutError')],
  ['transient', named('Error', { code: 'deadline-exceeded' })],
  ['transient', named('AcmeError', { retryable: true })],
  ['unknown', named('ProductUnavailableError')],
  ['unknown', named('ConnectionError')],
  ['unknown', named('AcmeError', { order: { status: 503, code: 'TIMEOUT' } })],
])('a client that no table lists is judged by what it carries and by its names: %s, %#', (is, error) => {
  expect(classified(error)).toMatchObject(MEANINGS[is]);
});

test('one constraint has one fingerprint, whatever the value', () => {
  const duplicate = (value: string) =>
    described(
      Object.assign(new Error(`Duplicate entry '${value}' for key 't.email'`), { code: 'ER_DUP_ENTRY' }),
    );
  expect(duplicate('ann').fingerprint).toBe(duplicate('bo').fingerprint);
});

test.each([
  ['pg', 'duplicate id', '23505'],
  ['sequelize', 'duplicate id', '23505'],
  ['prisma', 'duplicate id', '23505'],
  ['prisma', 'duplicate id, through a model', 'P2002'],
  ['mysql2', 'null', 'ER_BAD_NULL_ERROR'],
  ['mongodb', 'duplicate id', '11000'],
  ['mssql', 'deadlock', '1205'],
  ['drizzle', 'duplicate id', '23505'],
  ['axios', '404', '404'],
  ['aws', '503', '503'],
  ['fetch', 'refused', 'ECONNREFUSED'],
  ['fetch', 'no answer', undefined],
  ['grpc-js', 'refused', '14'],
])('%s, %s: the code is %s', (client, fault, code) => {
  expect(described(recorded(client, fault)).code).toBe(code);
});
