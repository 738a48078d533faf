import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { canal, maxwell } from '../../../shared/entry/cdc.js';
import { encode } from '../../support/formats.js';
import { run } from '../../yaml/support.js';
import { java } from './java.js';

const SAMPLES = join(process.env.DLQ_DATA_DIR ?? '../shared/data', 'cdc');
const SINKS = {
  'debezium-json': {},
  'debezium-json with its schema': { 'debezium-json.include-schema.enabled': true },
  'canal-json': { 'value.format': 'canal-json' },
  'maxwell-json': { 'value.format': 'maxwell-json' },
};

/** A case for each sink, with what a pipeline makes of these values. */
function throughEachSink(source, columns: string, values: unknown[]) {
  const records = values.map((value) => ({ value }));
  return Promise.all(
    Object.entries(SINKS).map(async ([format, sink]) => {
      const { messages, failures } = await run({ source, sink }, records);
      expect(failures).toEqual([]);
      return { format, columns, messages: messages.map(({ text }) => text) };
    }),
  );
}

test("Flink reads each producer's samples to the same rows after a pipeline has rewritten them", async ({
  skip,
}) => {
  skip(!existsSync(SAMPLES), `${SAMPLES} is absent: set DLQ_DATA_DIR`);
  const columns = 'id INT, name STRING, description STRING, weight FLOAT';
  const files = {
    'debezium-json': 'debezium-data-schema-exclude.txt',
    'canal-json': 'canal-data.txt',
    'maxwell-json': 'maxwell-data.txt',
  };
  const cases: unknown[] = [];
  for (const [format, file] of Object.entries(files)) {
    const messages = readFileSync(join(SAMPLES, file), 'utf8').trim().split('\n');
    cases.push(
      { format, columns, messages },
      ...(await throughEachSink({ 'value.format': format }, columns, messages)),
    );
  }
  const results = await java('Flink', cases);
  // An update is two rows.
  for (const count of [20, 26, 26]) {
    const [original, ...rewritten] = results.splice(0, 1 + Object.keys(SINKS).length);
    expect(original.filter((row) => /^[+-][IUD]\(/.test(row))).toHaveLength(count);
    expect(rewritten).toEqual(rewritten.map(() => original));
  }
});

test('Flink reads snapshots, nulls, changed keys, exact numbers and updates with no old row', async () => {
  const columns = 'id BIGINT, note STRING, total DECIMAL(20, 2)';
  const [id, total] = ['9007199254740993', '12345678901234567.89'];
  const row = (id, note) => `{"id":${id},"note":${JSON.stringify(note)},"total":${total}}`;
  const event = (op, before, after) =>
    `{"op":"${op}","before":${before},"after":${after},"source":{"db":"shop","table":"orders"}}`;
  const values = [
    event('r', null, row(id, null)),
    event('u', row(id, null), row(id, 'größe 😀')),
    event('u', row(id, 'größe 😀'), row(2, null)),
    event('u', row(2, null), row(2, null)),
    event('d', row(2, null), null),
    event('u', null, row(3, 'new')),
  ];
  const shown = (...rows: string[]) => rows.map((start) => `${start},${total})`);
  const whole = shown(
    ...[`+I(${id},null`, `-U(${id},null`, `+U(${id},größe 😀`, `-U(${id},größe 😀`, '+U(2,null'],
    ...['-U(2,null', '+U(2,null', '-D(2,null'],
  );

  const update = (before, after) => ({ op: 'update', database: 'shop', table: 'orders', before, after });
  const several = [
    update({ id: 1, note: 'old', total }, { id: 1, note: 'new', total }),
    update({ id: 2, note: 'kept', total }, { id: 3, note: 'kept', total }),
    update(null, { id: 4, note: 'new', total }),
  ];
  const results = await java('Flink', [
    ...(await throughEachSink({}, columns, values)),
    { format: 'canal-json', columns, messages: [`${encode(canal(), several)}`] },
    { format: 'maxwell-json', columns, messages: several.map((change) => `${encode(maxwell(), change)}`) },
  ]);
  // Debezium's own message has a null `before` there too, and Flink asks for the table's setting.
  const asDebezium = [...whole, expect.stringContaining('REPLICA IDENTITY')];
  const asOthers = [...whole, ...shown('-U(3,new', '+U(3,new')];
  const fromCode = shown('-U(1,old', '+U(1,new', '-U(2,kept', '+U(3,kept', '-U(4,new', '+U(4,new');
  expect(results).toEqual([asDebezium, asDebezium, asOthers, asOthers, fromCode, fromCode]);
});
