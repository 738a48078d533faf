import { expect, test } from 'vitest';
import { flatten } from '../../shared/formats/flatten.js';

test('joins the names of nested objects, and keeps every other value whole', () => {
  const kept = { list: [{ a: 1 }], bytes: Buffer.of(1), at: new Date(0), none: null, empty: {} };
  expect(flatten({ a: { b: 1, c: { d: 2n } }, ...kept })).toStrictEqual({ 'a.b': 1, 'a.c.d': 2n, ...kept });
  expect(Object.keys(flatten(JSON.parse('{"__proto__":1,"x":{"__proto__":2}}')))).toEqual([
    '__proto__',
    'x.__proto__',
  ]);
});

test.each([
  [{ 'a.b': 1, a: { b: 2 } }, 'The fields ["a.b"] and a.b both flatten to "a.b"'],
  [{ a: { 'b.c': 1, b: { c: 1 } } }, 'The fields a["b.c"] and a.b.c both flatten to "a.b.c"'],
  [[1], 'flatten() takes an object, not an array'],
])('names a clash, and refuses what is no object (%#)', (value, message) => {
  expect(() => flatten(value)).toThrow(expect.objectContaining({ name: 'ValidationError', message }));
});

test('refuses a value that holds itself, or whose names would not fit in memory', () => {
  const loop: any = {};
  loop.self = loop;
  expect(() => flatten(loop)).toThrow(/deeper than 1000/);
  expect(() => flatten({ ['x'.repeat(500_000)]: { ...Array(50_000).fill(0) } })).toThrow(
    /names come to over/,
  );
});
