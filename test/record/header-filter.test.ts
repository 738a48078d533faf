import { expect, test } from 'vitest';
import { headerFilter } from '../../shared/record/header-filter.js';

const passes = (expression: string, ...headers: [string, string | null][]) =>
  headerFilter(expression)(
    headers.map(([name, text]) => ({
      name,
      value: text === null ? null : Buffer.from(text).toString('base64'),
    })),
  );

test('reads strictly from left to right', () => {
  const expression = 'depart:toy|depart:book&!env:test';
  expect(passes(expression, ['depart', 'toy'])).toBe(true);
  expect(passes(expression, ['depart', 'book'], ['env', 'live'])).toBe(true);
  expect(passes(expression, ['depart', 'toy'], ['env', 'test'])).toBe(false);
  expect(passes(expression)).toBe(false);
  expect(passes('a:1&b:1|c:1', ['c', '1'])).toBe(true);
});

test('compares whole values as UTF-8, colons included, on any header of the name', () => {
  expect(passes('city:Zürich', ['city', 'Zürich'])).toBe(true);
  expect(passes('city:zürich', ['city', 'Zürich'])).toBe(false);
  expect(passes(' url : http://a | b:1 ', ['url', 'http://a'])).toBe(true);
  expect(passes('tag:a', ['tag', 'a'], ['tag', 'b'])).toBe(true);
  expect(passes('tag:', ['tag', ''])).toBe(true);
  expect(passes('tag:', ['tag', null])).toBe(false);
});

test.each([
  ['', 'empty term'],
  ['a:1&&b:2', 'empty term'],
  ['a:1|', 'empty term'],
  ['a=1', 'no colon in "a=1"'],
  [':1', 'no header name'],
  ['!!a:1', 'no header name'],
  ['(a:1|b:1)&c:1', 'bracket'],
])('refuses %j', (expression, problem) => {
  expect(() => headerFilter(expression)).toThrow(new RegExp(`"headerFilter" .*${problem}`));
});
