import fc from 'fast-check';
import { expect, test } from 'vitest';
import { differences } from '../../console/web/payload/difference.js';
import { base64Of, draftOf, inForm } from '../../console/web/payload/draft.js';
import { jsonListing, listingText } from '../../console/web/payload/json-listing.js';
import { hexListing, textListing } from '../../console/web/payload/listing.js';
import { csv } from '../../shared/entry/csv.js';
import { json } from '../../shared/entry/index.js';

const SEEDED = { seed: 9, numRuns: 200 };
const linesOf = (listing) => Array.from({ length: listing.length }, (_, index) => listing.lineAt(index));
const textOf = ({ pieces }) => pieces.map(({ text }) => text).join('');
const marked = (listing) =>
  linesOf(listing)
    .filter(({ isMarked }) => isMarked)
    .map((line) => textOf(line).trim());
const marks = (listing) =>
  linesOf(listing).flatMap(({ pieces }) =>
    pieces.filter(({ kind }) => kind === 'mark').map(({ text }) => text),
  );

function locationOf(format, bytes) {
  try {
    format.decode(bytes, { part: 'value' });
  } catch (error) {
    return error.location;
  }
  throw new Error('It decodes');
}

test('indents JSON as JSON.stringify does', () => {
  fc.assert(
    fc.property(fc.jsonValue(), (value) => {
      expect(listingText(jsonListing(JSON.stringify(value)))).toBe(JSON.stringify(value, null, 2));
    }),
    SEEDED,
  );
});

test('formatting keeps large numbers, escapes and repeated names as they were written', () => {
  const listing = jsonListing('\ufeff {"id":12345678901234567890,"a":1.50,\r\n"a":"\\u00e9"}', {
    path: ['a'],
  });
  expect(listingText(listing)).toBe('{\n  "id": 12345678901234567890,\n  "a": 1.50,\n  "a": "\\u00e9"\n}');
  expect(marked(listing)).toEqual(['"a": "\\u00e9"']);
  expect(jsonListing('{"a":')).toBeNull();
  expect(jsonListing('['.repeat(50_000) + ']'.repeat(50_000)).length).toBe(99_999);
});

test('marks the failing field and no other of its name, or the object that lacks it', () => {
  const text = '{"n":0,"items":[{"n":1},{"n":2,"tags":["x"]}],"other":{"items":[0,{"n":3}]}}';
  expect(marked(jsonListing(text, { path: ['items', 1, 'n'] }))).toEqual(['"n": 2,']);
  expect(marked(jsonListing(text, { path: ['items', 1, 'tags'] }))).toEqual(['"tags": [', '"x"', ']']);
  expect(jsonListing(text, { path: ['items', 0, 'price'] }).fault).toEqual({
    line: 3,
    place: 'No “price” here',
  });
  expect(marked(jsonListing(text))).toEqual([]);
});

test('marks the byte that the parser names, after characters of several bytes too', () => {
  const bytes = Buffer.from(`{\r\n"näme":"${'€'.repeat(700)}",\n"total":§}`);
  const location = locationOf(json(), bytes);
  expect(marks(textListing(bytes, location))).toEqual(['§']);
  expect(marks(hexListing(bytes, location))).toEqual(['c2', '.']);
  expect(linesOf(textListing(bytes)).map(textOf).join('')).toBe(bytes.toString().replace(/[\r\n]/g, ''));
});

test('marks the end of a value that is cut off, and the CSV row that the parser names', () => {
  const cutOff = Buffer.from('{"total":1234567');
  expect(textListing(cutOff, locationOf(json(), cutOff)).fault).toEqual({ line: 0, place: 'The end' });
  expect(marks(hexListing(cutOff, locationOf(json(), cutOff)))).toEqual(['  ']);
  const rows = Buffer.from('id,note\r\n1,"two\nlines"\r\n\r\n2,too,many\r\n3,fine\r\n');
  expect(marked(textListing(rows, locationOf(csv({ header: true }), rows)))).toEqual(['2,too,many']);
});

test('bytes that are not touched leave the editor as they came, in whichever form they were shown', () => {
  const texts = fc
    .array(fc.constantFrom('a', 'é', '\r\n', '\n', '\r', '\ufeff', '\0', ' '))
    .map((parts) => Buffer.from(parts.join('')));
  fc.assert(
    fc.property(fc.oneof(texts, fc.uint8Array()), fc.boolean(), (bytes, oneLine) => {
      const base64 = Buffer.from(bytes).toString('base64');
      const draft = draftOf(base64, oneLine);
      expect(draft.content).not.toMatch(oneLine ? /[\r\n]/ : /\r/);
      expect([base64Of(draft), base64Of(inForm(draft, 'hex'))]).toEqual([base64, base64]);
    }),
    SEEDED,
  );
  expect(base64Of(draftOf(null))).toBeNull();
  for (const content of ['7', '7b 2', '7 b', 'zz'])
    expect(base64Of({ form: 'hex', content })).toBeUndefined();
});

test('a difference shows every change, also one of white space, of a binary byte or to null', () => {
  const payload = (value) => ({
    key: null,
    value: value === null ? null : Buffer.from(value).toString('base64'),
    headers: [],
  });
  const changes = (before, after) =>
    differences(payload(before), payload(after)).flatMap(({ lines }) =>
      lines.filter(({ kind }) => kind !== 'same').map(({ kind, text }) => `${kind} ${text}`),
    );
  expect(changes('{"a":1}', '{"a":1}')).toEqual([]);
  expect(changes('{"a":1}', '{"a": 1}')).toEqual(['removed {"a":1}', 'added {"a": 1}']);
  expect(changes([0, 255], [0, 254])).toEqual(['removed 00 ff', 'added 00 fe']);
  expect(changes('', null)).toContain('added (null)');
  expect(changes('[1,2,3,4,5,6,9007199254740993]', '[1,2,3,4,5,6,9007199254740992]')).toEqual([
    'gap 5 unchanged lines',
    'removed   9007199254740993',
    'added   9007199254740992',
  ]);
});
