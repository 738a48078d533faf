import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { FILTER_INPUTS } from '../../shared/archive/filters.js';
import { matcher } from '../../shared/archive/matcher.js';
import { asFlag, parseSelection } from '../../shared/archive/selection.js';
import { selectionFlags } from '../../shared/archive/selection-flags.js';
import { base64, deadLetter } from '../support/dead-letters.js';

const finds = (search: string, envelope) => matcher(parseSelection({ search }, 0)).matchesEnvelope(envelope);
const bytes = (value: Buffer | string) => ({ value: Buffer.from(value).toString('base64') });

test.each([
  ['the key', {}, { key: base64('MÜLLER') }],
  ['a header', {}, { headers: [{ name: 'to', value: base64('Müller') }] }],
  ["JSON with Python's escapes", {}, bytes('{"name":"M\\u00fcller"}')],
  ['JSON inside JSON', {}, bytes(JSON.stringify({ doc: '{"name":"M\\u00fcller"}' }))],
  ['decomposed Unicode', {}, bytes('Müller'.normalize('NFD'))],
  ['Latin-1', {}, bytes(Buffer.from('Müller', 'latin1'))],
  ['UTF-16', {}, bytes(Buffer.from('\uFEFFMüller', 'utf16le'))],
  ['a binary value', {}, bytes(Buffer.concat([Buffer.from([0, 0xff, 14]), Buffer.from('Müller')]))],
  ['gzip', {}, bytes(gzipSync('Müller'))],
  ['base64 inside the value', {}, bytes(JSON.stringify({ body: base64('dear Mrs Müller') }))],
  ['the message', { error_message: 'no Müller' }, {}],
  ["an earlier attempt's message", { attempts: [{ error_message: 'no Müller' }] }, {}],
  ['a cause in the stack', { stack_trace: 'Error: x\n    at f\nCaused by: no Müller' }, {}],
  ["a step's result", { steps: { greet: '"Müller"' } }, {}],
  ...['error_name', 'error_code', 'request_id', 'trace_id'].map((field) => [
    field,
    { [field]: 'Müller' },
    {},
  ]),
])('finds a name in %s, and no other name', (_place, fields, source) => {
  const envelope = deadLetter(fields, source);
  expect([finds('müller', envelope), finds('möller', envelope)]).toEqual([true, false]);
});

test("finds an error's type, an id's beginning and a whole offset, but no frame of a stack and no pattern", () => {
  const envelope = deadLetter({ stack_trace: 'Error\n    at charge (billing.js:1:2)' }, { offset: '90417' });
  const texts = ['rule_violation', envelope.id.slice(0, 6), '90417', '9041', 'billing', 'neg.*total'];
  expect(texts.map((text) => finds(text, envelope))).toEqual([true, true, true, false, false, false]);
});

test('finds a record by what the console shows of it', () => {
  const envelope = deadLetter({}, { partition: 2, offset: '91500', ...bytes('{"total":"18.50"}') });
  const texts = [envelope.fingerprint, 'orders-2 @91500', 'orders-2@91500', '"total": "18.50"'];
  const others = ['orders-1 @91500', 'orders-2@9150', '"total": "18.5"'];
  expect([...texts, ...others].filter((text) => finds(text, envelope))).toEqual(texts);
});

test.each(['', '  ', 'x'.repeat(201)])('refuses to search for %j', (search) =>
  expect(() => parseSelection({ search }, 0)).toThrow(/--search (is empty|may have up to)/),
);

test('every filter prints the flags that select the same again', () => {
  const input = {
    errorType: 'IMPORTED',
    tier: 'UNKNOWN',
    fingerprint: 'c41a07d2',
    step: 'a,b',
    topic: 'orders',
    key: 'k',
    keyBase64: '/w==',
    id: '9f2c41',
    search: 'a, b',
  };
  expect(selectionFlags(parseSelection(input, 0))).toEqual(
    FILTER_INPUTS.flatMap(([field]) => [asFlag(field), input[field]]),
  );
});
