/** The public events and JSON cases through the command, as a user would run it. */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { kafkaEvent } from '../../shared/entry/testing.js';
import { dlq, tempFolder } from '../support/cli.js';
import { filesIn, linesOf, pathOf, recordsOf } from './data.js';

const EVENTS = filesIn('lambda-events');

async function run(format: 'raw' | 'json', events: string[], body = '') {
  const folder = tempFolder();
  const [handler, archive] = [join(folder, 'handler.ts'), join(folder, 'archive')];
  writeFileSync(
    handler,
    `import { consumer, ${format} } from 'kafka-lambda-dlq';
     export const handler = consumer({ value: ${format}(), process(record) { ${body} } });`,
  );
  const result = await dlq(['run', handler, ...events, '--archive', archive, '--json']);
  expect(result.code, result.stderr).toBe(0);
  // From the files and not from `dlq list`, which shows once a record that two events hold.
  const deadLetters = readdirSync(archive, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.startsWith('dead-letters') && file.endsWith('.jsonl.gz'))
    .flatMap((file) =>
      gunzipSync(readFileSync(join(archive, file)))
        .toString()
        .trimEnd()
        .split('\n'),
    )
    .map((line) => JSON.parse(line));
  return { counts: result.json(), printed: result.stderr, deadLetters };
}

function eventFile(values: (Buffer | string)[]) {
  const file = join(tempFolder(), 'event.json');
  writeFileSync(file, JSON.stringify(kafkaEvent(values.map((value) => ({ value })))));
  return file;
}

test('with raw(), no record of the 13 events is dead-lettered', async () => {
  expect(EVENTS).toHaveLength(13);
  const received = EVENTS.flatMap(recordsOf).length;
  expect((await run('raw', EVENTS.map(pathOf))).counts).toMatchObject({
    received,
    processed: received,
    deadLettered: 0,
  });
});

test('with json(), the 8 JSON records are processed and the rest are archived byte for byte', async () => {
  const others = EVENTS.filter((file) => !/python|-json/.test(file)).flatMap(recordsOf);
  const { counts, deadLetters } = await run('json', EVENTS.map(pathOf));
  expect(counts).toMatchObject({ processed: 8, filtered: 0, deadLettered: others.length });

  const sent = others.map(({ key, value, headers }) => [
    key ?? null,
    value,
    (headers ?? [])
      .flatMap(Object.entries)
      .map(([name, bytes]: any) => ({ name, value: Buffer.from(bytes).toString('base64') })),
  ]);
  const kept = deadLetters.map(({ source }) => [source.key, source.value, source.headers]);
  const sorted = (records: unknown[]) => records.map((record) => JSON.stringify(record)).sort();
  expect(sorted(kept)).toEqual(sorted(sent));
  expect(new Set(deadLetters.map(({ error_type }) => error_type))).toEqual(new Set(['JSON_PARSE_FAILURE']));
});

const CASES = linesOf('json/json-test-suite.jsonl').map((line) => JSON.parse(line));

test.each([
  ['accept', 95, 95],
  ['reject', 186, 0],
  ['either', 35, expect.any(Number)],
])('JSONTestSuite: the cases to %s, %d of them', async (verdict, received, processed) => {
  const values = CASES.filter((entry) => entry.expect === verdict).map(({ base64 }) =>
    Buffer.from(base64, 'base64'),
  );
  const { counts, deadLetters } = await run('json', [eventFile(values)]);
  expect(counts).toMatchObject({ received, processed, filtered: 0 });
  expect(deadLetters.map(({ error_type }) => error_type)).toEqual(
    Array(received - counts.processed).fill('JSON_PARSE_FAILURE'),
  );
});

test('9007199254740993 arrives exact', async () => {
  const { printed } = await run(
    'json',
    [eventFile(['{"id":9007199254740993}'])],
    'console.log(record.value);',
  );
  expect(printed).toContain('{ id: 9007199254740993n }');
});
