import { readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { HOUR, MINUTE } from '../../../shared/base/limits.js';
import { BusinessRuleError, raw } from '../../../shared/entry/index.js';
import { audit } from '../../../shared/ops/audit/audit.js';
import { toBase64, toStoredHeaders } from '../../../shared/record/source.js';
import { dlq } from '../../support/cli.js';
import { archiveOf, deadLetter } from '../../support/dead-letters.js';
import { many, pipelineRig, refusedConnection } from '../../support/pipeline-rig.js';

const PAGE = 3;

function audited(options: object = {}) {
  const rig = pipelineRig({
    value: raw(),
    process: () => Promise.reject(new BusinessRuleError('no')),
    ...options,
  });
  const writtenAt: number[] = [];
  const send = rig.producer.send.bind(rig.producer);
  rig.producer.send = async (messages) => {
    const results = await send(messages);
    while (writtenAt.length < rig.producer.messages.length) writtenAt.push(rig.clock.now());
    return results;
  };
  const retention = { low: 0 };
  const log = (name: string): any[] =>
    rig.producer.messages
      .map((message, index) => ({ ...message, timestamp: writtenAt[index] }))
      .filter(({ topic }) => topic === name)
      .map(({ value, headers, ...rest }, offset) => ({
        ...rest,
        offset: String(offset),
        value: toBase64(value),
        headers: toStoredHeaders(headers),
      }));
  const low = (topic: string) => Math.min(retention.low, log(topic).length);
  const reader = {
    partitions: async (topic: string) => [
      { partition: 0, low: String(low(topic)), high: String(log(topic).length) },
    ],
    offsetAt: async (topic: string, _: number, time: number) =>
      log(topic)
        .slice(low(topic))
        .find(({ timestamp }) => timestamp >= time)?.offset ?? String(log(topic).length),
    read: async (topic: string, _: number, from: string) => ({
      records: log(topic).slice(+from, +from + PAGE),
      next: String(+from + PAGE),
    }),
  };
  const deps = {
    ...rig.lambda.runtime,
    queueDepth: () => rig.queue.depth(),
    kafka: { dlq: {}, reader, producer: rig.producer },
  };
  return { ...rig, retention, audit: (more = {}) => audit(deps, { repair: false, ...more }) };
}

const found = ({ imbalances }: any) => imbalances.map(({ kind, id, repaired }: any) => [kind, id, repaired]);

test('balances when every dead letter is in both sinks, duplicates or not', async () => {
  const rig = audited();
  const event = rig.batch(many(7, () => ({})));
  await rig.lambda.invoke(event);
  await rig.lambda.invoke(event);
  expect(await rig.audit()).toMatchObject({
    balanced: true,
    sinks: { archived: 7, onTopic: 7 },
    imbalances: [],
  });
});

test('names the ids of a removed object, and repair restores them whole, a large record too', async () => {
  const rig = audited();
  await rig.invoke([...many(6, () => ({})), { value: Buffer.alloc(1_000_000, 'x') }]);
  const before = rig.letters();
  for (const key of rig.archive.objects.keys())
    if (key.startsWith('dead-letters/')) rig.archive.objects.delete(key);
  const result = await rig.audit();
  expect(result.balanced).toBe(false);
  expect(found(result)).toEqual(before.map(({ id }) => ['missing-from-archive', id, false]));
  expect(rig.letters()).toEqual([]);

  expect((await rig.audit({ repair: true })).balanced).toBe(true);
  expect(rig.letters()).toEqual(before);
  expect(found(await rig.audit())).toEqual([]);
});

test('repair finishes a write to the topic that could not even be deferred, and says when it cannot', async () => {
  const rig = audited();
  rig.down.add('producer').add('queue');
  await rig.invoke([{}]);
  rig.down.delete('queue');
  const { id } = rig.letters()[0];
  expect((await rig.audit({ repair: true })).imbalances).toMatchObject([
    { id, repaired: false, detail: expect.stringContaining('producer is down') },
  ]);
  rig.down.clear();
  expect(found(await rig.audit({ repair: true }))).toEqual([['missing-from-topic', id, true]]);
  expect(rig.onTopic()).toEqual(rig.letters());
});

test("neither the topic's retention nor a write that came late is an imbalance", async () => {
  const rig = audited();
  await rig.invoke([{}, {}]);
  await rig.wait(HOUR);
  await rig.invoke([{}]);
  rig.retention.low = 2;
  expect(await rig.audit()).toMatchObject({
    balanced: true,
    sinks: { archived: 3, onTopic: 1, unchecked: 2 },
  });

  rig.down.add('producer');
  await rig.invoke([{}]);
  await rig.wait(HOUR);
  rig.down.clear();
  await rig.drain();
  expect(await rig.audit({ from: rig.clock.now() - MINUTE })).toMatchObject({
    balanced: true,
    sinks: { archived: 0, onTopic: 1 },
  });
});

test('finds a blocked key with no retry waiting, and repair releases it', async () => {
  const process = ({ offset }: any) => (offset === '0' ? Promise.reject(refusedConnection()) : undefined);
  const rig = audited({ ordering: 'key', process });
  await rig.invoke([{ key: 'a' }]);
  expect(await rig.audit()).toMatchObject({ balanced: true, parkedKeys: 1 });
  rig.queue.delete(rig.queue.messages[0]!);
  await rig.wait(5 * MINUTE);
  expect(found(await rig.audit({ repair: true }))).toEqual([
    ['stuck-key', expect.stringMatching(/^orders\/0\//), true],
  ]);
  await rig.invoke([{ key: 'a' }]);
  expect(rig.counts.processed).toBe(1);
});

test('the command says what it could not compare, and fails for an object that it cannot read', async () => {
  const folder = await archiveOf([deadLetter()]);
  const balanced = await dlq(['audit', '--archive', folder]);
  expect([balanced.code, balanced.stdout]).toEqual([
    0,
    expect.stringMatching(/no DLQ topic[\s\S]*Everything balances/),
  ]);

  const object = readdirSync(folder, { recursive: true, encoding: 'utf8' }).find((name) =>
    name.endsWith('.gz'),
  );
  writeFileSync(`${folder}/${object}`, 'cut');
  const broken = await dlq(['audit', '--archive', folder, '--json']);
  expect([broken.code, found(broken.json())]).toEqual([1, [['unreadable', object, false]]]);
});
