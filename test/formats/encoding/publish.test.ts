/** Formats behind `publish`, through the whole pipeline. */
import { expect, test } from 'vitest';
import { avro } from '../../../shared/entry/avro.js';
import { debezium, upserts } from '../../../shared/entry/cdc.js';
import { consumer, json } from '../../../shared/entry/index.js';
import { confluentRegistry } from '../../../shared/entry/registry.js';
import { kafkaEvent, testPipeline } from '../../../shared/entry/testing.js';
import { type Answer, confluentFrame, hex, jsonServer } from '../../support/formats.js';

const schema = JSON.stringify({ type: 'record', name: 'R', fields: [{ name: 'n', type: 'int' }] });
const LATEST: Answer = [200, { id: 7, schema }];

async function copying(answer: () => Answer) {
  const format = avro({ registry: confluentRegistry({ url: (await jsonServer(answer)).url }) });
  return testPipeline(
    consumer({
      value: json(),
      process({ value }, { publish }) {
        publish({ topic: 'audit', value: 'seen' });
        publish({ topic: 'out', value, format });
      },
    }),
  );
}

test("a value that does not fit names its field, and none of that record's outputs is sent", async () => {
  const kit = await copying(() => LATEST);
  await kit.invoke(kafkaEvent([{ value: { n: 'three' } }, { value: { n: 3 } }]));
  expect(kit.published.map(({ topic }) => topic)).toEqual(['audit', 'out']);
  expect(kit.published[1]!.value).toEqual(confluentFrame(7, hex('06')));
  expect(kit.deadLetters).toMatchObject([
    { error_type: 'PUBLISH_FAILURE', error_message: expect.stringContaining('n: expected an integer') },
  ]);
});

test('while the registry is down records wait, and nothing of theirs is sent', async () => {
  let answer: Answer = [503, {}];
  const kit = await copying(() => answer);
  await kit.invoke(kafkaEvent([{ value: { n: 3 } }]));
  expect(kit.published).toEqual([]);
  answer = LATEST;
  await kit.drain();
  expect(kit.published).toHaveLength(2);
  expect(kit.deadLetters).toEqual([]);
});

test('upserts are published as rows and tombstones, and a truncate is a dead letter', async () => {
  const kit = testPipeline(
    consumer({
      value: debezium(),
      process(record, { publish }) {
        for (const upsert of upserts(record.value, ['id'])) {
          publish({ topic: 'rows', ...upsert, keyFormat: json(), format: json() });
        }
      },
    }),
  );
  await kit.invoke(
    kafkaEvent([{ value: { op: 'u', before: { id: 1 }, after: { id: 2 } } }, { value: { op: 't' } }]),
  );
  expect(kit.published.map(({ key, value }) => `${key} ${value}`)).toEqual([
    '{"id":1} null',
    '{"id":2} {"id":2}',
  ]);
  expect(kit.deadLetters).toMatchObject([{ error_type: 'PUBLISH_FAILURE' }]);
});

async function publishing(output) {
  const kit = testPipeline(consumer({ process: (_, { publish }) => publish({ topic: 'out', ...output }) }));
  await kit.invoke(kafkaEvent([{ value: 1 }]));
  return kit;
}

test.each([
  [{ value: { total: Number.NaN } }, 'total: JSON has no NaN'],
  [{ value: Number.POSITIVE_INFINITY }, 'JSON has no Infinity'],
  [{ value: { tags: new Set(['a']) } }, 'tags: expected a JSON value, found a Set'],
  [{ value: new Map([['a', 1]]) }, 'found a Map'],
  [{ value: { total: Promise.resolve(1) } }, 'found a Promise'],
  [{ value: { error: new Error('no') } }, 'error: expected a JSON value'],
  [{ value: { at: new Date('never') } }, 'at: is an invalid Date'],
  [{ value: { photo: Buffer.from('x') } }, 'photo: expected a JSON value, found bytes'],
  [{ value: [1, undefined] }, '[1]: expected a JSON value, found nothing'],
  [{ value: '😀'.slice(0, 1) }, 'a value with half of a surrogate pair'],
  [{ value: 1, key: '😀'.slice(0, 1) }, 'a key with half of a surrogate pair'],
  [{ value: 1, headers: new Map([['a', 'b']]) }, 'as headers, not a Map'],
  [{ value: 1, headers: [{ key: 'a', value: 'b' }] }, '{ name, value }'],
  [{ value: 1, headers: [['a', 'b']] }, '{ name, value }'],
  [{ value: 1, header: { a: 'b' } }, 'has no field "header"'],
  [{ value: 1, timestamp: '1700000000000' }, 'as timestamp'],
  [{ value: 1, timestamp: 1_700_000_000.5 }, 'as timestamp'],
  [{ value: 1, timestamp: 1_700_000_000_000_000 }, 'as timestamp'],
  [{ value: 1, timestamp: -1 }, 'as timestamp'],
  [{ value: 1, timestamp: new Date('never') }, 'as timestamp'],
])('what publish could not send as it is given is refused by name: %o', async (output, message) => {
  const kit = await publishing(output);
  expect(kit.published).toEqual([]);
  expect(kit.deadLetters).toMatchObject([
    { error_type: 'PUBLISH_FAILURE', error_message: expect.stringContaining(message) },
  ]);
});

test.each([
  [0, 0],
  [1_700_000_000_000, 1_700_000_000_000],
  [new Date(1234), 1234],
])('the timestamp %o reaches the broker', async (timestamp, sent) => {
  expect((await publishing({ value: 1, timestamp })).published).toMatchObject([{ timestamp: sent }]);
});
