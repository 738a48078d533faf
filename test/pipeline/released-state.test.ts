/** The fixtures hold the queue and the table as releases a8f7e46 and e30c7ac left them. They must always open, so never edit them. */
import { expect, test } from 'vitest';
import { HOUR } from '../../shared/base/limits.js';
import { readPause, resume } from '../../shared/pipeline/breaker/pause.js';
import { pipelineRig, refusedConnection } from '../support/pipeline-rig.js';
import released from './release-1.json' with { type: 'json' };
import later from './release-e30c7ac.json' with { type: 'json' };

async function upgraded(
  options: object,
  {
    items,
    messages = [],
    writtenAt = released.writtenAt,
  }: { items: any[]; messages?: string[]; writtenAt?: number },
) {
  const seen: string[] = [];
  const rig = pipelineRig({
    process: ({ offset }: any, { attempt }: any) => void seen.push(`${offset}.${attempt}`),
    ...options,
  });
  rig.clock.skipped = writtenAt + 1000 - Date.now();
  rig.lambda.runtime.codeVersion = 'v1';
  for (const { group, name, value } of items) await rig.state.put({ group, name }, value);
  for (const body of messages.toReversed()) await rig.queue.sendBatch([{ id: 'a', body, delaySeconds: 0 }]);
  return { ...rig, seen };
}

test("its pause holds, its deferred writes finish, and its blocked key's records run in order", async () => {
  const rig = await upgraded({ ordering: 'key' }, released.waiting);
  await rig.wait(HOUR / 2);
  expect(await readPause(rig.state, rig.clock.now())).toMatchObject({ cause: 'manual', by: 'test' });
  expect(rig.seen).toEqual([]);
  expect(rig.letters()).toMatchObject([{ error_type: 'JSON_PARSE_FAILURE' }]);
  expect(rig.letters('ledger')).toMatchObject([{ event: 'resolved', replay: 'r' }]);

  await resume(rig.lambda.runtime);
  await rig.invoke([{ key: 'a', offset: 9 }]);
  await rig.drain();
  expect(rig.seen).toEqual(['0.2', '1.1', '2.1', '9.1']);
});

test("its count of dead letters is part of this window's error budget", async () => {
  const items = released.waiting.items.filter(({ group }) => group === 'error-budget');
  const rig = await upgraded({ errorBudget: { count: 2, window: HOUR } }, { items });
  await rig.invoke([{ value: '{' }, { value: '{' }]);
  expect((await readPause(rig.state, rig.clock.now()))?.reason).toContain('3 of');
});

test('its crash markers say what is settled, and which record has crashed', async () => {
  const rig = await upgraded({}, released.crashing);
  await rig.lambda.invoke(released.crashing.event);
  // The suspect runs again only after a later record has shown that the process can survive.
  expect(rig.seen).toEqual(['2.1', '1.1']);
});

const laterVersion = ({ items }: { items: any[] }, group: string, name?: string) => ({
  items: items
    .filter((item) => item.group.startsWith(group) && (name ?? item.name) === item.name)
    .map((item) => ({ ...item, value: { ...item.value, version: 99 } })),
});

test.each([
  ['pause', laterVersion(released.waiting, 'pipeline', 'pause')],
  ['blocked key', laterVersion(released.waiting, 'lines-')],
  ['crash marker', laterVersion(released.crashing, 'batches')],
])('a %s of a later version is refused by name, and the batch waits', async (what, stored) => {
  const rig = await upgraded({ ordering: 'key' }, stored);
  await expect(rig.invoke([{ key: 'a' }])).rejects.toThrow(`This ${what} has version 99`);
  expect(rig.seen).toEqual([]);
});

test('a count of a later version is not added up, and the log names it', async () => {
  const rig = await upgraded(
    { errorBudget: { count: 1, window: HOUR } },
    laterVersion(released.waiting, 'error-budget'),
  );
  await rig.invoke([{ value: '{' }]);
  expect(await readPause(rig.state, rig.clock.now())).toBeNull();
  expect(JSON.stringify(rig.logs())).toContain('This error count has version 99');
});

test.each(['key', 'invocation'] as const)(
  "records that e30c7ac held in a pause, with ordering: '%s', stay held and then finish with their steps",
  async (ordering) => {
    let isDown = true;
    const done: string[] = [];
    const process = async ({ key, offset }: any, { step }: any) => {
      const receipt = await step('charge', () => 'new', { once: true });
      if (isDown) throw refusedConnection();
      done.push(`${key}${offset} ${receipt}`);
    };
    const rig = await upgraded({ process }, later[ordering]);
    expect(await readPause(rig.state, rig.clock.now())).toMatchObject({ cause: 'outage' });
    await rig.wait(HOUR / 3);
    isDown = false;
    await rig.invoke([{ key: 'a', offset: 5 }]);
    await rig.drain();
    expect([done.length, rig.counts.deadLettered]).toEqual([6, 0]);
    expect(done).toContain('b1 receipt-1');
    if (ordering === 'key')
      expect(done.filter((line) => line.startsWith('a'))).toEqual([
        'a0 receipt-0',
        'a2 new',
        'a3 new',
        'a5 new',
      ]);
  },
);
