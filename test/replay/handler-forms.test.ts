/** Replays through once-only steps and batch handlers. */
import { expect, test } from 'vitest';
import { BusinessRuleError, RetryableError } from '../../shared/entry/index.js';
import { kafkaEvent } from '../../shared/entry/testing.js';
import { letters, replayRig } from '../support/replay-rig.js';

/** A record that was charged, and was then dead-lettered at the step in `failing.at`. */
async function charged(options = {}) {
  const ran = [];
  const failing = { at: 'ship', error: new BusinessRuleError('no address') };
  const rig = replayRig({
    ...options,
    async process(_value, _record, { step }) {
      for (const name of ['charge', 'ship', 'mail']) {
        const work = () => (failing.at === name ? Promise.reject(failing.error) : BigInt(ran.push(name)));
        await step(name, work, { once: true });
      }
    },
  });
  await rig.lambda.deliver(kafkaEvent([{ topic: 'orders', key: 'a', value: 'order' }]));
  expect(ran.splice(0)).toEqual(['charge']);
  failing.at = '';
  return { rig, ran, failing };
}

test.each([
  ['skips the steps that a record has finished', {}, ['ship', 'mail']],
  ['skips them after a fix that leaves the record as it is', { fix() {} }, ['ship', 'mail']],
  ['skips them for an edited record', { fix: () => ({ value: 'new' }) }, ['ship', 'mail']],
  ['runs them again with --rerun-steps', { rerunSteps: true }, ['charge', 'ship', 'mail']],
])('a replay %s', async (_, input, expected) => {
  const { rig, ran } = await charged();
  expect(await rig.replay(input)).toMatchObject({ resolved: 1 });
  expect(ran).toEqual(expected);
});

test('the dry run of a fix lists the finished steps', async () => {
  const { replays } = (await charged()).rig;
  const fix = { name: 'fix.ts', apply: () => ({ value: 'new' }) };
  expect((await replays.dryRun(replays.request({ from: 0 }), { fix })).finishedSteps).toEqual({ charge: 1 });
});

test('a step that a failed replay finished is not run by the next', async () => {
  const { rig, ran, failing } = await charged();
  Object.assign(failing, { at: 'mail', error: new RetryableError('503') });
  expect(await rig.replay()).toMatchObject({ heldBack: 1 });
  failing.at = '';
  expect(await rig.replay()).toMatchObject({ resolved: 1 });
  expect(ran).toEqual(['ship', 'mail']);
});

test.each([
  ['orders', true],
  ['elsewhere', false],
])("published to %s, a record carries its steps' results: %s", async (toTopic, carries) => {
  const { rig } = await charged({ sourceTopics: ['orders'] });
  await rig.replay({ toTopic });
  const { headers } = rig.producer.messages.find(({ topic }) => topic === toTopic);
  expect(String(headers.at(-1).value).includes('charge')).toBe(carries);
});

test('a batch handler gets replayed records in batches', async () => {
  const sizes = [];
  const rig = replayRig({
    ordering: 'invocation',
    processBatch: (records) => void sizes.push(records.length),
  });
  await rig.store(letters('a', 1000));
  expect(await rig.replay({ rate: 1000 })).toMatchObject({ resolved: 1000 });
  const [sample, ...rest] = sizes;
  expect([sample, rest.filter((size) => size < 100)]).toEqual([10, []]);
});
