import { describe, expect, test } from 'vitest';
import { parseSelection } from '../../shared/archive/selection.js';
import { parseTime } from '../../shared/archive/time.js';

const now = Date.parse('2026-03-01T14:30:00Z');
const read = (text, options = {}) =>
  new Date(parseTime(text, { name: '--from', now, ...options })).toISOString();

test.each([
  ['2h', '2026-03-01T12:30:00.000Z'],
  ['2 Hours ago', '2026-03-01T12:30:00.000Z'],
  ['-1h30m', '2026-03-01T13:00:00.000Z'],
  ['now-1.5d', '2026-02-28T02:30:00.000Z'],
  ['in 5 min', '2026-03-01T14:35:00.000Z'],
  ['3 MIN AGO', '2026-03-01T14:27:00.000Z'],
  ['1 MAR 2026', '2026-03-01T00:00:00.000Z'],
  ['now', '2026-03-01T14:30:00.000Z'],
  ['Yesterday', '2026-02-28T00:00:00.000Z'],
  ['yesterday 23:15', '2026-02-28T23:15:00.000Z'],
  ['9:05', '2026-03-01T09:05:00.000Z'],
  [' 2026-03-01\r', '2026-03-01T00:00:00.000Z'],
  ['2026/3/1', '2026-03-01T00:00:00.000Z'],
  ['20260301', '2026-03-01T00:00:00.000Z'],
  ['20260301T140307Z', '2026-03-01T14:03:07.000Z'],
  ['2026-03-01T14:03', '2026-03-01T14:03:00.000Z'],
  ['2026-03-01 14:03:07', '2026-03-01T14:03:07.000Z'],
  ['2026-03-01t14:03:07.12z', '2026-03-01T14:03:07.120Z'],
  ['2026-03-01 14:03:07,120999 UTC', '2026-03-01T14:03:07.120Z'],
  ['2026-03-01T14:03+05:30', '2026-03-01T08:33:00.000Z'],
  ['2026-03-01 23:00:00 -0800', '2026-03-02T07:00:00.000Z'],
  ['Sun, 01 Mar 2026 14:03:07 GMT', '2026-03-01T14:03:07.000Z'],
  ['March 1st, 2026, 12:05 am', '2026-03-01T00:05:00.000Z'],
  ['25.12.2026', '2026-12-25T00:00:00.000Z'],
  ['12/25/2026 2:00 PM', '2026-12-25T14:00:00.000Z'],
  ['1772373787', '2026-03-01T14:03:07.000Z'],
  [1772373787120, '2026-03-01T14:03:07.120Z'],
  ['0', '1970-01-01T00:00:00.000Z'],
])('reads %j as %s', (text, expected) => expect(read(text)).toBe(expected));

test.each([
  ['03/04/2026', /ambiguous. Write 2026-03-04 or 2026-04-03/],
  ['03/04/26', /ambiguous/],
  ['2026', /ambiguous/],
  ['3M', /ambiguous/],
  ['3M ago', /ambiguous. Write minutes as 3m/],
  ['now-3M', /ambiguous/],
  ['now - 1.5 M', /ambiguous/],
  ['1M2d', /ambiguous/],
  ['20260301140307', /ambiguous/],
  ['2026-02-30', /not a day of the calendar/],
  ['2026-03-01 24:00', /not a time of day/],
  ['2026-03-01 14:00 CST', /is not a time/],
  ['3 months', /is not a time/],
  ['constructor', /is not a time/],
  ['', /is not a time/],
  ['999999999w', /outside the years/],
])('refuses %j and says why', (text, message) => {
  expect(() => read(text)).toThrow(
    expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringMatching(message) }),
  );
});

test.each([
  ['2025-12-31', '2025-12-31T23:59:59.999Z'],
  ['yesterday', '2026-02-28T23:59:59.999Z'],
  ['2025-12-31 10:00', '2025-12-31T10:00:59.999Z'],
  ['2025-12-31 14:46:49', '2025-12-31T14:46:49.999Z'],
  ['14:46:49', '2026-03-01T14:46:49.999Z'],
  ['1772373787', '2026-03-01T14:03:07.999Z'],
  ['2025-12-31T14:46:49.000Z', '2025-12-31T14:46:49.000Z'],
  ['2h', '2026-03-01T12:30:00.000Z'],
])('the end %j includes all of the last unit that it names', (text, expected) =>
  expect(read(text, { edge: 'end' })).toBe(expected),
);

test.each([
  ['2026-02-10 14:00', '14:30', '2026-02-10T14:30:59.999Z'],
  ['2026-02-10 23:00', '01:00', '2026-02-11T01:00:59.999Z'],
  ['yesterday', '09:00:00', '2026-02-28T09:00:00.999Z'],
  ['3d', '09:00', '2026-03-01T09:00:59.999Z'],
])('from %j, the end %j is %s', (from, to, expected) =>
  expect(new Date(parseSelection({ from, to }, now).to).toISOString()).toBe(expected),
);

test('a start time looks ahead', () => {
  expect(['6h', '03:00', '15:00'].map((text) => read(text, { ahead: true }))).toEqual([
    '2026-03-01T20:30:00.000Z',
    '2026-03-02T03:00:00.000Z',
    '2026-03-01T15:00:00.000Z',
  ]);
});

describe('a selection', () => {
  test('takes error types and tiers in any letter case, repeated or in a list', () => {
    expect(
      parseSelection({ errorType: ['json-parse-failure, Imported'], tier: 'business rule' }, now),
    ).toEqual({
      errorTypes: ['JSON_PARSE_FAILURE', 'IMPORTED'],
      tiers: ['BUSINESS_RULE'],
    });
  });

  test.each([
    [{ from: '1h', to: '2h' }, /reversed: --from is 2026-03-01T13:30:00.000Z, after --to/],
    [{ errorType: 'poison_mesage' }, /JSON_PARSE_FAILURE, .* Did you mean POISON_MESSAGE\?/],
    [{ fingerprint: 'c41a' }, /8 hex digits/],
    [{ id: '9f2' }, /6 to 64 hex digits/],
    [{ id: '' }, /--id is empty/],
    [{ id: [] }, /at least one/],
    [{ quarantined: 'false' }, /true or false/],
  ])('refuses %j', (input, message) => expect(() => parseSelection(input, now)).toThrow(message));
});
