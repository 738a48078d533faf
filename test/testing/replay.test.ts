import { expect, test } from 'vitest';
import { BusinessRuleError, consumer, RetryableError, text } from '../../shared/entry/index.js';
import { kafkaEvent, testPipeline } from '../../shared/entry/testing.js';

function upserts() {
  const [table, broken] = [{}, new Set(['old'])];
  const handler = consumer({
    value: text(),
    process({ key, value }, { publish }) {
      if (broken.has(value)) throw new BusinessRuleError('a bug');
      table[key] = value;
      publish({ topic: 'out', value });
    },
  });
  return { kit: testPipeline(handler), table, broken };
}

test('kit.replay() runs the open dead letters once, and gives the report', async () => {
  const { kit, table, broken } = upserts();
  await kit.invoke(kafkaEvent([{ key: 'a', value: 'old' }]));
  broken.clear();
  expect(await kit.replay()).toMatchObject({ selected: 1, resolved: 1 });
  expect(await kit.replay()).toMatchObject({ resolved: 0, skipped: 1 });
  expect([table, kit.published.length]).toEqual([{ a: 'old' }, 1]);
});

test('a record of a later event makes a dead letter stale, though each event counts its offsets from 0', async () => {
  const { kit, table, broken } = upserts();
  await kit.invoke(
    kafkaEvent([
      { key: 'b', value: 'first' },
      { key: 'a', value: 'old' },
    ]),
  );
  await kit.invoke(kafkaEvent([{ key: 'a', value: 'new' }]));
  await kit.invoke(kafkaEvent([{ key: 'b', value: 'old' }]));
  broken.clear();
  expect(await kit.replay()).toMatchObject({ resolved: 1, skippedBecause: { stale: 1 } });
  expect(table).toEqual({ a: 'new', b: 'old' });
  expect(await kit.replay({ stale: 'send' })).toMatchObject({ resolved: 1 });
});

test('what fails again is quarantined, and a fix mends it', async () => {
  const { kit, table } = upserts();
  await kit.invoke(kafkaEvent([{ key: 'a', value: 'old' }]));
  expect(await kit.replay()).toMatchObject({ quarantined: 1 });
  expect(await kit.replay({ quarantined: true, fix: () => ({ value: 'mended' }) })).toMatchObject({
    resolved: 1,
  });
  expect(table).toEqual({ a: 'mended' });
});

test("a key's dead letters keep their order through a retry", async () => {
  const applied = [];
  let isBroken = true;
  const kit = testPipeline(
    consumer({
      value: text(),
      process({ value }, { attempt }) {
        if (isBroken) throw new BusinessRuleError('a bug');
        if (value === 'first' && attempt < 3) throw new RetryableError('busy');
        applied.push(value);
      },
    }),
  );
  await kit.invoke(kafkaEvent(['first', 'second'].map((value) => ({ key: 'a', value }))));
  isBroken = false;
  await kit.replay();
  expect(applied).toEqual(['first', 'second']);
});
