import fc from 'fast-check';
import { expect, test } from 'vitest';
import { debezium } from '../../../shared/entry/cdc.js';
import { consumer, json } from '../../../shared/entry/index.js';
import { deployment, run } from '../../yaml/support.js';

const insert = (after) => ({ op: 'insert', table: 'in', after });
const shapeOf = ({ value }) => [
  value.schema.fields[1].fields.map(({ field, type }) => `${field} ${type}`).join(),
  value.payload.after,
];

function handler(process = (record, write): any => write(insert(record.value)), options = {}) {
  const format = debezium({ includeSchema: true, ...options });
  return consumer({
    value: json(),
    process: (record, { publish }) => process(record, (value) => publish({ topic: 'out', value, format })),
  });
}

async function written(values, ...how: Parameters<typeof handler>) {
  const deployed = deployment();
  await deployed.start(handler(...how)).send(...values.map((value, key) => ({ key: `${key}`, value })));
  return { shapes: deployed.messages().map(shapeOf), failures: deployed.failures };
}

test('many processes of a handler, warm and cold, write what one of a YAML file does', async () => {
  const row = fc.dictionary(
    fc.constantFrom('a', 'b', 'c'),
    fc.constantFrom<unknown>(null, 1, 1.5, true, 'x', [1], { d: 1 }),
  );
  const batches = fc.array(fc.tuple(fc.array(row, { minLength: 1, maxLength: 3 }), fc.nat(3)));
  const property = fc.asyncProperty(batches, async (steps) => {
    const deployed = deployment();
    const warm = [0, 1, 2].map(() => deployed.start(handler()));
    for (const [rows, index] of steps)
      await (warm[index] ?? deployed.start(handler())).send(...rows.map((value) => ({ value })));
    const { messages } = await run(
      {
        source: { 'value.format': 'json' },
        sink: { topic: 'out', 'debezium-json.include-schema.enabled': true },
      },
      steps.flatMap(([rows]) => rows.map((value) => ({ value }))),
    );
    expect(deployed.messages().map(shapeOf)).toEqual(messages.map(shapeOf));
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test('a schema grows in the order of the records, whichever publishes first', async () => {
  let release: () => void;
  const secondHasPublished = new Promise<void>((resolve) => {
    release = resolve;
  });
  const { shapes } = await written([{ n: 1.5 }, { n: 2 }], async ({ value }, write) => {
    if (value.n === 1.5) await secondHasPublished;
    write(insert(value));
    release();
  });
  expect(shapes.map(([types]) => types)).toEqual(['n double', 'n double']);
});

test('a record that fails leaves no mark on the schema', async () => {
  const { shapes, failures } = await written([{ n: 'x' }, { n: 'set' }, { n: 1 }], ({ value }, write) => {
    write(insert(value.n === 'set' ? { n: new Set() } : value));
    if (value.n === 'x') throw new TypeError('after it has published');
  });
  expect(shapes).toEqual([['n int64', { n: 1 }]]);
  expect(failures).toContainEqual(expect.stringContaining('after.n: expected a JSON value'));
});

test('a row is written as it was when it was published, and undefined is no placeholder', async () => {
  const { shapes } = await written([{ tags: ['a'] }], ({ value }, write) => {
    write(insert({ ...value, gone: undefined }));
    value.tags.push('b');
    write({ ...insert(value), op: 'update', unchanged: ['body'] });
  });
  expect(shapes).toEqual([
    ['tags array', { tags: ['a'] }],
    ['tags array,body string', { tags: ['a', 'b'], body: '__debezium_unavailable_value' }],
  ]);
});

test('a given type never widens, and another begins the schema anew', async () => {
  const deployed = deployment();
  await deployed.start(handler()).send({ value: { n: 'x' } });
  const typed = handler(undefined, { columnTypes: { n: { type: 'int16' } } });
  await deployed.start(typed).send({ value: { n: 1 } }, { value: { n: 1.5 } }, { value: {} });
  expect(deployed.messages().slice(1).map(shapeOf)).toEqual([
    ['n int16', { n: 1 }],
    ['n int16', { n: null }],
  ]);
  expect(deployed.failures).toEqual([expect.stringContaining('after.n: ')]);
});
