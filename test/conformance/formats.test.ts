/** Files written by other projects give their known values through the whole pipeline. */
import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { avro } from '../../shared/entry/avro.js';
import { canal, debezium, maxwell } from '../../shared/entry/cdc.js';
import { csv } from '../../shared/entry/csv.js';
import { protobuf } from '../../shared/entry/protobuf.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';
import type { Format } from '../../shared/formats/format.js';
import { json } from '../../shared/formats/json.js';
import { text } from '../../shared/formats/text.js';
import { consumer } from '../../shared/wiring/consumer.js';
import { encode, registryOf } from '../support/formats.js';
import { bytesOf, eventOf, filesIn, linesOf, pathOf, textOf } from './data.js';

async function consume(value: Format<any>, event: unknown) {
  const values: any[] = [];
  const kit = testPipeline(
    consumer({ value, concurrency: 1, process: (record) => void values.push(record.value) }),
  );
  await kit.invoke(event);
  return { values, deadLetters: kit.deadLetters };
}

const eventWith = (values: unknown[]) => kafkaEvent(values.map((value) => ({ value })));

async function valuesOf(format: Format<any>, event: unknown) {
  const { values, deadLetters } = await consume(format, event);
  expect(deadLetters).toEqual([]);
  return values;
}

const PRODUCTS = [
  { id: 1001, name: 'Laptop', price: 999.99 },
  { id: 1002, name: 'Smartphone', price: 599.99 },
  { id: 1003, name: 'Headphones', price: 149.99 },
];

describe('Lambda events', () => {
  const event = (name: string) => eventOf(`lambda-events/${name}.json`);
  const schema = (name: string) => textOf(`lambda-schemas/${name}`);

  test.each([
    ['go', '8d5596b4-1813-4238-b24b-6dad8e3d1c0c'],
    ['rust', '8d5596b4-1813-4238-b24b-6dad8e3d1c0c'],
    ['java', 'Hello from Kafka !!'],
  ])('%s holds text', async (name, value) => {
    expect(await valuesOf(text(), event(name))).toEqual([value]);
  });

  test.each([
    ['java-json', PRODUCTS],
    ['ts-json', Array(3).fill({ id: 12345, name: 'product5', price: 45 })],
    ['python-msk', [{ key: 'value' }]],
    ['python-self-managed', [{ key: 'value' }]],
  ])('%s holds JSON', async (name, values) => {
    expect(await valuesOf(json(), event(name))).toEqual(values);
  });

  test.each(['java-avro', 'ts-avro'])('%s holds three products', async (name) => {
    expect(await valuesOf(avro({ schema: schema('java-product.avsc') }), event(name))).toEqual(PRODUCTS);
  });

  const bob = {
    name: 'Bob',
    age: 28,
    isActive: true,
    address: { street: '123 Ave', city: 'Seattle', zip: '98101' },
  };
  const tester = {
    userId: '123',
    age: 10,
    isActive: false,
    address: { street: 'Mythenquai', city: 'Zurich', zip: '8002' },
  };

  test.each([
    ['confluent', Array(4).fill(bob)],
    ['glue', [tester]],
  ] as const)('ts-protobuf-%s holds profiles, by name and by index', async (kind, profiles) => {
    const proto = schema('ts-complex.proto');
    const expected = profiles.map((profile) => ({
      ...profile,
      tags: ['tag1', 'tag2'],
      preferences: { theme: 'light' },
    }));
    for (const options of [
      { proto, message: 'UserProfile' },
      { registry: registryOf(kind, 'PROTOBUF', proto) },
    ]) {
      expect(await valuesOf(protobuf(options), event(`ts-protobuf-${kind}`))).toMatchObject(expected);
    }
  });

  test('in java-protobuf the named message wins over indexes that disagree', async () => {
    const format = protobuf({ proto: schema('java-product.proto'), message: 'ProtobufProduct' });
    expect(await valuesOf(format, event('java-protobuf'))).toEqual(Array(4).fill(PRODUCTS[0]));
  });

  test("in ts-protobuf a record with no indexes is read under Confluent's id, as kafkajs writes it, and refused under Glue's", async () => {
    const { values, deadLetters } = await consume(
      protobuf({ proto: schema('ts-product.proto') }),
      event('ts-protobuf'),
    );
    expect(values).toEqual([PRODUCTS[0], PRODUCTS[2]]);
    expect(deadLetters.map(({ error_type }) => error_type)).toEqual(['DESERIALIZATION_FAILURE']);
  });
});

describe('change data', () => {
  test.each([
    ['debezium-data-schema-exclude', debezium(), { insert: 11, update: 4, delete: 1 }],
    ['canal-data', canal(), { insert: 11, update: 6, delete: 3, ddl: 1 }],
    ['maxwell-data', maxwell(), { insert: 11, update: 6, delete: 3 }],
  ])('%s has its known changes, with whole rows', async (name, format, counts) => {
    const changes = (await valuesOf(format, eventWith(linesOf(`cdc/${name}.txt`)))).flat();
    const found: Record<string, number> = {};
    for (const { op } of changes) found[op] = (found[op] ?? 0) + 1;
    expect(found).toEqual(counts);
    expect(changes.find(({ op }) => op === 'update')).toMatchObject({
      before: { name: 'hammer', description: "16oz carpenter's hammer" },
      after: { name: 'hammer', description: '18oz carpenter hammer' },
    });
    for (const { timestamp } of changes) expect(new Date(timestamp).getUTCFullYear()).toBe(2020);
  });

  const READERS = {
    'debezium-data-schema-exclude': debezium(),
    'canal-data': canal(),
    'maxwell-data': maxwell(),
  };

  test.each(Object.entries(READERS))(
    '%s gives the same changes through each format and back',
    async (name, own) => {
      const changes = (await valuesOf(own, eventWith(linesOf(`cdc/${name}.txt`)))).flat();
      const through = async (format: Format<any>, list: unknown[]) =>
        (await valuesOf(format, eventWith(list.map((change) => encode(format, change))))).flat();
      for (const other of [...Object.values(READERS), debezium({ includeSchema: true })]) {
        expect(await through(own, await through(other, changes))).toStrictEqual(changes);
      }
    },
  );
});

describe('Avro', () => {
  const container = (name: string) =>
    valuesOf(avro({ container: true }), eventWith([bytesOf(`avro/${name}.avro`)]));

  test('weather.avro holds the rows of weather.json', async () => {
    expect(await container('weather')).toEqual([
      linesOf('avro/weather.json').map((line) => JSON.parse(line)),
    ]);
  });

  test('with-union.avro gives the bare values that avsc reads', async () => {
    const rows = await avsc.createFileDecoder(pathOf('avro/with-union.avro')).toArray();
    expect(rows).toHaveLength(3);
    expect(await container('with-union')).toEqual([rows]);
  });

  test('single-object.bin is Bill', async () => {
    const format = avro({ schema: textOf('avro/single-object.avsc') });
    expect(await valuesOf(format, eventWith([bytesOf('avro/single-object.bin')]))).toEqual([
      { id: 42, name: 'Bill', tags: ['dog_lover', 'cat_hater'] },
    ]);
  });
});

describe('csv-spectrum', () => {
  const files = filesIn('csv').filter((file) => file.endsWith('.csv'));

  test('has 11 files', () => expect(files).toHaveLength(11));

  test.each(files)('%s gives the rows beside it', async (file) => {
    expect(await valuesOf(csv({ header: true }), eventWith([bytesOf(file)]))).toEqual([
      JSON.parse(textOf(file.replace(/csv$/, 'json'))),
    ]);
  });
});

test("JSONTestSuite's valid cases give the values that JSON.parse gives", async () => {
  const valid = linesOf('json/json-test-suite.jsonl')
    .map((line) => JSON.parse(line))
    .filter((entry) => entry.expect === 'accept')
    .map(({ base64 }) => Buffer.from(base64, 'base64'));
  // After a bad record the next is scanned first, so this tries the scanner on every case too.
  const { values } = await consume(json(), eventWith(valid.flatMap((bytes) => [bytes, '{', bytes])));
  expect(values).toEqual(valid.flatMap((bytes) => Array(2).fill(JSON.parse(bytes.toString()))));
});

test('1,707 earthquakes arrive equal, and a schema refuses the 44 negative magnitudes as one cause', async () => {
  const lines = linesOf('usgs/earthquakes.jsonl');
  expect(lines).toHaveLength(1707);
  expect(await valuesOf(json(), eventWith(lines))).toEqual(lines.map((line) => JSON.parse(line)));
  const { deadLetters } = await consume(
    json(z.object({ properties: z.object({ mag: z.number().min(0) }) })),
    eventWith(lines),
  );
  expect(deadLetters).toHaveLength(44);
  expect(new Set(deadLetters.map(({ fingerprint }) => fingerprint)).size).toBe(1);
});
