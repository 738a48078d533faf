import { describe, expect, test } from 'vitest';
import { parsePosition, resolvePosition } from '../../shared/archive/positions.js';

const parse = (text, options = {}) => parsePosition(text, { name: 'start', ...options });

describe('parsing', () => {
  test.each([
    [' Earliest ', { kind: 'earliest' }],
    ['TRIM_HORIZON', { kind: 'earliest' }],
    ['latest', { kind: 'latest' }],
    ['group', { kind: 'group' }],
    ['2026-03-01 14:00', { kind: 'time', timestamp: Date.UTC(2026, 2, 1, 14) }],
    [new Date(1772373787120), { kind: 'time', timestamp: 1772373787120 }],
    ['1969-12-31', { kind: 'time', timestamp: 0 }],
  ])('reads %s', (text, position) => expect(parse(text)).toEqual(position));

  test.each([
    'partition:0,offset:42;partition:1,offset:9007199254740993',
    ' Partition: 0, Offset: 042 ;\r\n offset=9007199254740993, partition=1; ',
  ])('reads offsets exactly from %j', (text) => {
    const offsets = [
      { partition: 0, offset: '42' },
      { partition: 1, offset: '9007199254740993' },
    ];
    expect(parse(text)).toEqual({ kind: 'offsets', offsets });
  });

  test.each([
    ['partition:0', 'not a partition and an offset'],
    ['partition:0,offset:-1', 'whole numbers'],
    ['partition:0,offset:1,000', 'not a partition and an offset'],
    ['partition:0,offset:1,partition:1,offset:2', 'not a partition and an offset'],
    ['partition:0,offset:1;partition:00,offset:2', 'second time'],
    ['partition:0,offset:9223372036854775808', 'larger than Kafka allows'],
    ['earlist', 'may also be earliest'],
    ['01/03/2026', 'ambiguous'],
    ['2h', 'would move with every synth'],
  ])('refuses %s', (text, problem) => expect(() => parse(text)).toThrow(problem));

  test('takes a relative time where there is a now, and refuses "earliest" as an end', () => {
    expect(parse('2h', { now: 10_000_000 })).toEqual({ kind: 'time', timestamp: 2_800_000 });
    expect(() => parse('earliest', { edge: 'end' })).toThrow('may also be latest');
  });

  test('refuses a record as an end, and gives the offsets to write in its place', () => {
    expect(() => parse('orders-0@42', { edge: 'end' })).toThrow('write topic:orders,partition:0,offset:42;');
  });
});

describe('resolving', () => {
  const reader = {
    partitions: async (topic) =>
      topic === 'missing' ? null : [0, 1].map((partition) => ({ partition, low: '10', high: '20' })),
    offsetAt: async (_topic, _partition, timestamp) => `at ${timestamp}`,
  };
  const resolve = async (text, edge = 'start', topic = 'orders') =>
    (await resolvePosition(reader, topic, parse(text, { edge }), edge)).map(({ offset }) => offset);

  test('a partition that is not named loses nothing', async () => {
    expect(await resolve('partition:1,offset:15')).toEqual(['10', '15']);
    expect(await resolve('partition:1,offset:15', 'end')).toEqual(['20', '15']);
  });

  test("a topic's own offset wins, and another topic's is left alone", async () => {
    const text = 'partition:0,offset:11;topic:orders,partition:0,offset:12;topic:other,partition:7,offset:0';
    expect(await resolve(text)).toEqual(['12', '10']);
  });

  test('a time is included at both ends', async () => {
    expect((await resolve('1772373787120'))[0]).toBe('at 1772373787120');
    expect((await resolve('1772373787120', 'end'))[0]).toBe('at 1772373787121');
  });

  test('refuses a start that the broker would silently reset', async () => {
    await expect(resolve('partition:0,offset:9')).rejects.toThrow('from 10 to 20');
    await expect(resolve('partition:0,offset:21')).rejects.toThrow('from 10 to 20');
    await expect(resolve('partition:2,offset:10')).rejects.toThrow('0 to 1');
    await expect(resolve('latest', 'start', 'missing')).rejects.toThrow('no topic "missing"');
  });
});
