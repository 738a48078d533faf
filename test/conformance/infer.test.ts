import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, it } from 'vitest';
import { dlq, tempFolder } from '../support/cli.js';

const path = join(process.env.DLQ_DATA_DIR ?? '../shared/data', 'usgs/earthquakes.jsonl');
const lines = readFileSync(path, 'utf8').trim().split('\n');
const infer = async (sample: string[], ...flags) =>
  (await dlq(['infer', '-', '--json', ...flags], { stdin: sample.join('\n') })).json();

it('gives a schema that fits every USGS event, and sees no drift in them', async () => {
  const { schema, values, drift } = await infer(lines);
  const validate = new Ajv({ allowUnionTypes: true }).compile(schema);
  expect([values, lines.filter((line) => validate(JSON.parse(line))).length, drift]).toEqual([
    1707,
    1707,
    [],
  ]);
});

it.each([401, 1001, 1707])('names mag and line %i when it is a string from there on', async (line) => {
  const sample = lines.map((text, index) =>
    index + 1 < line ? text : text.replace(/"mag":([^,]+)/, '"mag":"$1"'),
  );
  const healthy = join(tempFolder(), 'healthy.jsonl');
  writeFileSync(healthy, lines.slice(0, 400).join('\n'));
  for (const flags of [[], ['--healthy', healthy]]) {
    expect((await infer(sample, ...flags)).drift).toMatchObject([
      {
        field: 'properties.mag',
        was: ['number'],
        now: ['string'],
        since: { place: `standard input line ${line}` },
        count: 1708 - line,
      },
    ]);
  }
});
