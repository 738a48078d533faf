import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { jsonSchema, zodModule } from '../../../cli/commands/infer/schemas.js';
import { absorb, Shape, ShapeBuilder } from '../../../cli/commands/infer/shape.js';
import { writeKafkaEvent } from '../../../shared/record/event.js';
import { dlq, tempFolder } from '../../support/cli.js';
import { base64, envelopeOf, message, WRITTEN_AT } from '../../support/dead-letter-samples.js';

const jsonLines = (values) => values.map((value) => JSON.stringify(value)).join('\n');
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const zodOf = (source) =>
  new Function('z', source.replace(/^import.*/, '').replace('export const Value =', 'return'))(z);
const infer = async (stdin, ...flags) => (await dlq(['infer', '-', '--json', ...flags], { stdin })).json();
const changes = ({ drift }) =>
  drift.map(({ field, change, since, count }) => `${field} ${change} ${since.value} ${count}`);

function file(content) {
  const path = join(tempFolder(), 'values');
  writeFileSync(path, content);
  return path;
}

function shapeOf(values) {
  const builder = new ShapeBuilder();
  for (const [n, value] of values.entries()) builder.add(value, { value: n + 1, place: '', time: null });
  return builder.root;
}

describe('the schema', () => {
  it('fits every value that it was made from, in Ajv and in zod, also when two samples are joined', () => {
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.jsonValue({ maxDepth: 0 }),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(fc.constantFrom('a', 'b', 'c d', '"\n', 'constructor', '__proto__'), tie('value')),
      ),
    }));
    const sample = fc
      .array(value, { minLength: 1, maxLength: 5 })
      .map((values) => JSON.parse(JSON.stringify(values)));
    const ajv = new Ajv({ allowUnionTypes: true, ownProperties: true, strict: false });
    fc.assert(
      fc.property(sample, sample, (some, others) => {
        const shape = absorb(absorb(new Shape(), shapeOf(some)), shapeOf(others));
        expect(jsonSchema(shape)).toEqual(jsonSchema(shapeOf([...some, ...others])));
        const [validate, type] = [ajv.compile(jsonSchema(shape)), zodOf(zodModule(shape))];
        for (const item of [...some, ...others])
          expect([validate(item), type.safeParse(item).success]).toEqual([true, true]);
      }),
      { seed: 6, numRuns: 60 },
    );
  });

  it('widens no further than the values ask', async () => {
    const stdin =
      '{"id":1,"total":2,"note":null,"tags":[],"big":9007199254740993}\n{"id":2,"total":2.5,"note":"x","tags":["a"],"gift":true,"big":1}';
    expect((await infer(stdin)).schema).toEqual({
      $schema: 'http://json-schema.org/draft-07/schema#',
      type: 'object',
      properties: {
        id: { type: 'integer' },
        total: { type: 'number' },
        note: { type: ['string', 'null'] },
        tags: { type: 'array', items: { type: 'string' } },
        big: { type: 'integer' },
        gift: { type: 'boolean' },
      },
      required: ['id', 'total', 'note', 'tags', 'big'],
    });
    const type = zodOf((await dlq(['infer', '-', '--format', 'zod'], { stdin })).stdout);
    const good = { id: 1, total: 1, note: null, tags: [], big: 2n ** 60n };
    const tried = [good, { ...good, id: 1.5 }, { ...good, tags: [1] }, { ...good, note: undefined }];
    expect(tried.map((value) => type.safeParse(value).success)).toEqual([true, false, false, false]);
  });

  it('takes an object keyed by data for a map, a wide one for a record, and stops at great depth', () => {
    expect(jsonSchema(shapeOf(times(500, (n) => ({ [`user-${n}`]: { n } }))))).toMatchObject({
      additionalProperties: { type: 'object', required: ['n'] },
    });
    const wide = Object.fromEntries(times(500, (n) => [`column${n}`, n]));
    expect(jsonSchema(shapeOf([wide, wide])).required).toHaveLength(500);
    const deep = JSON.parse('['.repeat(900) + ']'.repeat(900));
    expect(zodOf(zodModule(shapeOf([deep]))).safeParse(deep).success).toBe(true);
  });

  it('reads a list, lines of lists, and scalars', async () => {
    expect(await infer('[{"a":1},{"a":2}]')).toMatchObject({ values: 2, schema: { type: 'object' } });
    expect(await infer('[{"a":1},{"a":2}]', '--values')).toMatchObject({
      values: 1,
      schema: { type: 'array' },
    });
    expect(await infer('```json\n[{"a":1},{"a":2}]\n```')).toMatchObject({
      values: 2,
      skipped: 2,
      schema: { type: 'object' },
    });
    expect(await infer('[1]\n[2,\n[3]')).toMatchObject({ values: 2, skipped: 1, schema: { type: 'array' } });
    expect(await infer('"a"\n2')).toMatchObject({ values: 2, schema: { type: ['string', 'integer'] } });
  });

  it('prints field names inertly, and still as the same names', async () => {
    const name = '\x1b[2J\u009b\u2028';
    const { stdout } = await dlq(['infer', '-'], { stdin: jsonLines([{ [name]: 1 }]) });
    expect(stdout).toMatch(/^[\n -~]*$/);
    expect(JSON.parse(stdout).required).toEqual([name]);
  });
});

describe('drift', () => {
  const order = (n) => ({
    id: n,
    total: n % 3 ? n + 0.5 : n,
    items: [{ sku: 'a' }],
    note: n % 7 === 3 ? 'x' : null,
    ...(n % 5 === 4 && { gift: true }),
  });
  const drifting = times(100, (n) => ({
    ...order(n),
    ...(n >= 40 && { total: `${n}` }),
    ...(n >= 60 && n % 2 === 0 && { channel: 'web' }),
    ...(n >= 90 && { items: [{}] }),
  }));
  const expected = ['total type 41 60', 'channel added 61 20', 'items[].sku missing 91 10'];

  it('names each field that changed type, came or went, and since when', async () => {
    const healthy = file(jsonLines(times(30, order)));
    const result = await infer(jsonLines(drifting), '--healthy', healthy);
    expect(changes(result)).toEqual(expected);
    expect(result.drift[0]).toMatchObject({
      was: ['number'],
      now: ['string'],
      of: 60,
      since: { place: 'standard input line 41' },
    });
    expect(changes(await infer(jsonLines(drifting.slice(90)), '--healthy', healthy))).toContain(
      'items[].sku missing 1 10',
    );
  });

  it('finds the same without healthy values, and nothing in values that only vary', async () => {
    expect(changes(await infer(jsonLines(drifting)))).toEqual(expected);
    expect(changes(await infer(jsonLines(times(1000, (n) => ({ ...order(n), pair: ['x', 1] })))))).toEqual(
      [],
    );
  });

  it('orders records by their timestamps, across partitions', async () => {
    const records = drifting.map((value, n) =>
      message({
        topic: 'orders',
        partition: n % 3,
        offset: `${n}`,
        timestamp: WRITTEN_AT + n,
        value: base64(JSON.stringify(value)),
      }),
    );
    const event = writeKafkaEvent([...records, message({ value: null }), message()]);
    const { stderr } = await dlq(['infer', '-'], { stdin: JSON.stringify(event) });
    expect(stderr).toContain(
      'total: was number, now string\n      since 2026-03-01T14:03:07.160Z, orders partition 1 offset 40; in 60 of 60',
    );
    expect(stderr).toMatch(/Left out: 2.*a tombstone.*not JSON/s);
  });

  it.each([
    (n) => WRITTEN_AT - 120 + n * 1000,
    (n) => (WRITTEN_AT - 120) / 1000 + n,
    (n) => new Date(WRITTEN_AT - 120 + n * 1000).toISOString().slice(0, 19).replace('T', ' '),
  ])('orders values by a field of their own (%#)', async (at) => {
    const newestFirst = drifting.map((value, n) => ({ ...value, meta: { at: at(n) } })).reverse();
    const { drift } = await infer(jsonLines(newestFirst), '--time-field', 'meta.at');
    expect(drift[0].since).toEqual({
      value: 41,
      place: 'standard input line 60',
      time: '2026-03-01T14:03:47.000Z',
    });
  });

  it("reads one cause's dead letters", async () => {
    const archive = tempFolder();
    const letters = drifting
      .slice(40, 50)
      .map((value, n) =>
        envelopeOf(
          { offset: `${n}`, value: base64(JSON.stringify(n ? value : [])) },
          { fingerprint: n ? 'c41a07d2' : '00000000' },
        ),
      );
    await dlq(['import', '-', '--archive', archive], { stdin: jsonLines(letters) });
    const healthy = file(jsonLines(times(30, order)));
    const result = await dlq([
      'infer',
      '--archive',
      archive,
      '--fingerprint',
      'c41a07d2',
      '--healthy',
      healthy,
      '--json',
    ]);
    expect(changes(result.json())).toEqual(['total type 1 9']);
    expect(result.json().schema.properties.total).toEqual({ type: ['string', 'number'] });
  });
});

it('says when a limit cut the sample short', async () => {
  expect(await infer('1\n2\n"x"', '--limit', '2')).toMatchObject({
    values: 2,
    more: true,
    schema: { type: 'integer' },
  });
  expect(await infer('1\n2', '--limit', '2')).toMatchObject({ more: false });
});

it.each([
  [[], 2, /Say what to read/],
  [['-', '--fingerprint', 'c41a07d2'], 2, /--fingerprint does not apply to files/],
  [['-', '--archive', '.'], 2, /one sample/],
  [['--topic', 't'], 2, /--brokers/],
  [['-', '--time-field', 'at'], 1, /line 1 has no time in "at"/],
])('refuses %j', async (args, code, reason) => {
  expect(await dlq(['infer', ...args], { stdin: '{"a":1}' })).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringMatching(reason),
  });
});

it('fails, with the reason, when nothing is a value', async () => {
  expect(await dlq(['infer', '-'], { stdin: 'id,total\n1,2' })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no values.*2 × not JSON/s),
  });
});
