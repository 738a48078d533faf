import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readKafkaEvent } from '../../shared/record/event.js';
import { recordId } from '../../shared/record/id.js';

const read = (fields) =>
  readKafkaEvent({
    eventSource: 'aws:kafka',
    records: { 't-0': [{ topic: 't', partition: 3, offset: 7, timestamp: 1545084650987, ...fields }] },
  })[0];

test('a number that is written as text gives the same record', () => {
  const typed = read({ partition: '3', offset: '7', timestamp: '1545084650987' });
  expect(typed).toMatchObject({ partition: 3, offset: '7', timestamp: 1545084650987 });
  expect(recordId(typed)).toBe(recordId(read({})));
  expect(() => read({ timestamp: '2026-03-01' })).toThrow('not epoch milliseconds');
});

test.each([
  'hello world',
  'order-17',
  'order1',
  'created',
  '550e8400-e29b-41d4-a716-446655440000',
  '{"id":1}',
  'id,total\n1,2\n',
  `${'QUJD'.repeat(20_000)} QUJ${'QUJD'.repeat(10)}`,
  `QQ==${'QUJD'.repeat(10)}`,
  { id: 1 },
  17,
])('a key or value that a middleware has decoded is refused, with the cause (%#)', (decoded) => {
  for (const part of ['key', 'value']) {
    expect(() => read({ [part]: decoded })).toThrow(
      new RegExp(`"${part}" that is not base64.*event-normalizer`),
    );
  }
});

test.each([' ', '=', '-', '_', 'é', 'Ł'])('a %j anywhere in base64 is refused', (character) => {
  const good = Buffer.alloc(59, 'quake').toString('base64');
  for (let at = 0; at < good.length - 2; at++)
    expect(() => read({ value: good.slice(0, at) + character + good.slice(at + 1) })).toThrow('not base64');
});

test('base64 of any bytes is taken, padded or not', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 80, size: 'max' }), (bytes) => {
      const value = Buffer.from(bytes).toString('base64');
      expect(read({ value, key: value.replaceAll('=', '') }).value).toBe(value);
    }),
    { seed: 16 },
  );
  expect(read({ value: Buffer.alloc(4_500_001, 0xfb).toString('base64') }).value).toHaveLength(6_000_004);
});
