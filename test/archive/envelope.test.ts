import { expect, test } from 'vitest';
import { dlqEncoder } from '../../shared/envelope/dlq-message.js';
import { checkDlqSettings } from '../../shared/envelope/dlq-topics.js';
import { parseEnvelope } from '../../shared/envelope/envelope.js';
import { isReplayOutcome } from '../../shared/ledger/outcomes.js';
import { base64, deadLetter } from '../support/dead-letters.js';
import { holds } from '../support/traces.js';

test('with payloads off, the DLQ message holds nothing of the record and cannot be taken for a tombstone', async () => {
  const secret = 'ann@example.com';
  const letter = deadLetter(
    {
      error_message: secret,
      stack_trace: secret,
      steps: { charge: secret },
      error_location: { path: [secret] },
      error_code: '23505',
    },
    { key: base64(secret), value: base64(secret), headers: [{ name: secret, value: base64(secret) }] },
  );
  const encode = await dlqEncoder({ payloads: false });
  const { key, value, headers } = encode(letter, Buffer.from(JSON.stringify(letter)), 'dead-letters');

  expect(
    [key, value, ...headers.map((header) => header.value)].filter((bytes) => holds(bytes, secret)),
  ).toEqual([]);
  expect(String(key)).toBe(letter.id);
  expect(JSON.parse(String(value))).toMatchObject({
    id: letter.id,
    error_code: '23505',
    source: { offset: letter.source.offset },
  });
  expect(() => parseEnvelope(String(value))).toThrow(/dlq.payloads: false/);
});

test.each([{ layout: 'spring' }, { keyBy: 'source-key' }])('payloads cannot be off with %j', (settings) =>
  expect(() => checkDlqSettings({ ...settings, payloads: false })).toThrow(/payloads/),
);

test.each([{ error_code: 5 }, { steps: ['a'] }, { steps: { a: 1 } }, { dropped_headers: 'a' }])(
  'an envelope with %j is refused',
  (fields) => expect(() => parseEnvelope(JSON.stringify(deadLetter(fields)))).toThrow(/is malformed/),
);

test('an outcome from the retry queue is taken only if the ledger could hold it', () => {
  const outcome = {
    id: 'a',
    at: '2026-03-01T00:00:00.000Z',
    result: 'processed',
    ticket: { id: 'r', count: 1 },
  };
  const broken = [
    null,
    { ...outcome, result: 'done' },
    { ...outcome, ticket: { id: 'r' } },
    { ...outcome, ticket: { id: 'r', count: 1, saw: ['../x'] } },
  ];
  expect([outcome, ...broken].map(isReplayOutcome)).toEqual([true, false, false, false, false]);
});
