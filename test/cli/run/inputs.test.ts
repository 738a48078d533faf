import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { fileEvents } from '../../../cli/commands/run/event-file.js';
import { valueEvents } from '../../../cli/commands/run/values-file.js';
import { readKafkaEvent } from '../../../shared/record/event.js';
import { fakeTerminal } from '../../support/cli.js';
import { base64, deadLetter } from '../../support/dead-letters.js';

async function batches(events) {
  const read = [];
  for await (const event of events) read.push(readKafkaEvent(event));
  return read;
}
const eventsIn = (stdin) => batches(fileEvents('-', fakeTerminal({ stdin }).terminal));
const valuesIn = (stdin, options = {}) =>
  batches(valueEvents('-', { topic: 't', ...options }, fakeTerminal({ stdin }).terminal));

const event = (fields = {}) => ({
  eventSource: 'aws:kafka',
  records: { 't-0': [{ topic: 't', partition: 0, offset: 7, timestamp: 1, value: base64('v'), ...fields }] },
});
const pretty = (value) => JSON.stringify(value, null, 2);

describe('a file of events', () => {
  const tricky = event({ topic: 'a"}]\\' });

  test.each([
    ['an array', pretty([tricky, event()])],
    ['JSON lines', `${JSON.stringify(tricky)}\r\n\r\n${JSON.stringify(event())}`],
    ['documents one after another', `\ufeff${pretty(tricky)}\n${pretty(event())}\n`],
  ])('may hold several, as %s', async (_name, text) => {
    expect(await eventsIn(text)).toMatchObject([[{ topic: 'a"}]\\', offset: '7' }], [{ topic: 't' }]]);
  });

  test('may be an object of the archive', async () => {
    const envelopes = [deadLetter(), deadLetter({}, { value: null })];
    const [records] = await eventsIn(
      gzipSync(envelopes.map((envelope) => JSON.stringify(envelope)).join('\n')),
    );
    expect(records).toMatchObject(envelopes.map(({ source }) => source));
  });

  test('takes a timestamp in nanoseconds as the handler does, in an event and in an exported dead letter', async () => {
    const nanos = '"timestamp":1772373787120000123';
    for (const document of [event(), deadLetter()]) {
      const text = JSON.stringify(document).replace(/"timestamp":\d+/, nanos);
      expect(await eventsIn(text)).toMatchObject([[JSON.parse(`{${nanos}}`)]]);
    }
  });

  test('keeps an offset past 2^53 exact', async () => {
    const text = JSON.stringify(event()).replace('"offset":7', '"offset":9007199254740993');
    expect(await eventsIn(text)).toMatchObject([[{ offset: '9007199254740993' }]]);
  });

  test.each([
    ['', 'it is empty'],
    ['[]', 'it is empty'],
    ['\n{\n  "eventSource": "aws:kafka",\n}', 'line 4 is not JSON'],
    [pretty(event()).slice(0, 80), 'is not JSON'],
    ['{"id":1}\n{"id":2}', 'use --values FILE'],
    ['{"Records":[]}', "another service's Lambda event"],
    ['{"records":{}}', 'needs "eventSource"'],
    ['{"requestContext":{}}', 'dlq import'],
    [pretty(event({ value: '{"id":1}' })), 'records["t-0"][0] has a "value" that is not base64'],
    [pretty(event({ headers: [{ h: [300] }] })), 'has a header that is not like'],
    [pretty(event({ partition: 'first' })), 'no whole number as "partition"'],
    ['['.repeat(100_000), 'is not JSON'],
  ])('is refused by name when it is something else (%#)', async (text, message) => {
    await expect(eventsIn(text)).rejects.toThrow(message);
  });
});

describe('a file of values', () => {
  test('gives each line that is not blank, byte for byte, at its line number', async () => {
    expect(await valuesIn(Buffer.from('one \r\n \r\ncaf\xe9', 'latin1'))).toMatchObject([
      [
        { offset: '1', key: null, value: base64('one ') },
        { offset: '3', value: base64([0x63, 0x61, 0x66, 0xe9]) },
      ],
    ]);
  });

  const values = [{ id: 1, tags: ['],'] }, { id: 2 }, { id: 3 }];
  const textsIn = async (stdin) =>
    (await valuesIn(stdin)).flat().map(({ value }) => Buffer.from(value, 'base64').toString());

  test.each([
    ['an indented array', `\ufeff\r\n${pretty(values).replaceAll('\n', '\r\n')}`],
    ['an array with an item a line', `[${values.map((value) => JSON.stringify(value)).join(',\n')}]`],
    ['an array whose brackets share lines with its items', `[${values.map(pretty).join(', ')}]`],
    ['an array on one line', JSON.stringify(values)],
    ['indented documents', values.map(pretty).join('\n')],
  ])('may be %s', async (_name, text) => {
    expect((await textsIn(text)).map((value) => JSON.parse(value))).toEqual(values);
  });

  test("keeps the digits of an array's items, and gives each an offset of its own", async () => {
    expect(await valuesIn('[\n\n  1.10, 12345678901234567.89,\n\n\n  null\n]')).toMatchObject([
      [
        { offset: '3', value: base64('1.10') },
        { offset: '4', value: base64('12345678901234567.89') },
        { offset: '6', value: base64('null') },
      ],
    ]);
  });

  test.each([[['{', '{"id":1}']], [['{"id":1,', '{"id":2}']], [['[1,2]', '[3]']], [['[INFO] a,', 'b']]])(
    'still takes a line as a record in %j',
    async (lines) => {
      expect(await textsIn(lines.join('\n'))).toEqual(lines);
    },
  );

  test.each([
    [pretty(values).slice(0, -2), 'line 13 is not JSON'],
    ['[\n  {"id":1},\n]', 'line 3 is not JSON'],
    [`// orders\n${pretty(values)}`, 'line 1 is not JSON'],
    ['[\n]', 'it holds no values'],
    [' \n', 'it holds no values'],
  ])('is refused when it is a damaged array or empty (%#)', async (text, message) => {
    await expect(valuesIn(text)).rejects.toThrow(message);
  });

  test('splits off a key at the first separator', async () => {
    expect(await valuesIn('k\ta\tb\nno key', { keySeparator: '\\t' })).toMatchObject([
      [{ key: base64('k'), value: base64('a\tb') }, { key: null }],
    ]);
  });

  test("comes in batches no larger than Lambda's", async () => {
    const sizes = async (text) => (await valuesIn(text)).map((batch) => batch.length);
    expect(await sizes('x\n'.repeat(10_001))).toEqual([10_000, 1]);
    expect(await sizes(`${'x'.repeat(2_000_000)}\n`.repeat(3))).toEqual([2, 1]);
  });
});
