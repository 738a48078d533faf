import { describe, expect, test } from 'vitest';
import { kafkaEvent } from '../../shared/testing/kafka-event.js';
import { testPipeline } from '../../shared/testing/test-pipeline.js';
import { canalRecord, compacted, deployment, handlerOf } from './support.js';

const MAXWELL = { 'value.format': 'maxwell-json' };
const UPSERT = { type: 'upsert-kafka', topic: 'out' };

/** Maxwell keys a record by the row's primary key after the change. */
const maxwellRecord = (type, data, old?) => ({
  key: { 'pk.id': data.id },
  value: { database: 'shop', table: 'orders', type, data, old, primary_key_columns: ['id'] },
});
const moved = [
  maxwellRecord('insert', { id: 1, n: 1 }),
  maxwellRecord('update', { id: 2, n: 1 }, { id: 1 }),
  maxwellRecord('update', { id: 2, n: 2 }, { n: 1 }),
];

test.each(['partition', 'key', 'invocation'])(
  'a row whose key has changed does not come back, with the ordering %s',
  async (ordering) => {
    const deployed = deployment();
    await deployed.start({ source: MAXWELL, sink: UPSERT, pipeline: { ordering } }).send(...moved);
    expect([...compacted(deployed.messages()).values()]).toEqual([{ id: 2, n: 2 }]);
  },
);

describe.each([0, 1, 2])('when the send of record %i fails', (failing) => {
  async function written(sections, records) {
    const deployed = deployment();
    const process = deployed.start(sections);
    for (const [index, record] of records.entries()) {
      if (index === failing) deployed.failNextSend();
      await process.send(record);
    }
    await process.drain();
    expect(deployed.failures).toEqual([]);
    return deployed.messages();
  }

  test('no record of another key overtakes it', async () => {
    const messages = await written({ source: MAXWELL, sink: UPSERT }, moved);
    expect([...compacted(messages).values()]).toEqual([{ id: 2, n: 2 }]);
  });

  test('a truncate stays between its inserts', async () => {
    const records = [
      { key: 'a', ...canalRecord('INSERT', { id: '1' }) },
      canalRecord('TRUNCATE', []),
      { key: 'a', ...canalRecord('INSERT', { id: '2' }) },
    ];
    const messages = await written({ source: { 'value.format': 'canal-json' } }, records);
    expect(messages.map(({ value }) => value.op)).toEqual(['c', 't', 'c']);
  });
});

test.each([
  ['skip', {}],
  [null, { sink: { topic: 'out' } }],
  [null, { transform: [{ 'source-table': 'in', 'primary-keys': 'n' }] }],
  ['send', { pipeline: { ordering: 'strict' } }],
])('for keyed plain JSON, the rule for stale records is %s with %j', async (policy, changes) => {
  const source = { 'value.format': 'json', 'key.format': 'json' };
  const kit = testPipeline(handlerOf({ source, sink: UPSERT, ...changes }));
  await kit.invoke(kafkaEvent(['{', { n: 2 }].map((value) => ({ topic: 'in', key: '{"id":1}', value }))));
  await kit.drain();
  expect((await kit.replay()).stale.policy).toBe(policy);
});
