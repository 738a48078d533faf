import { DeleteObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { describe, it } from 'vitest';
import { groupBy } from '../../../shared/base/group-by.js';
import { dlq } from '../../support/cli.js';
import { withAdmin } from '../rig/index.js';
import { awsCallsOf } from './calls.js';
import { deployedPipeline, deployedStack } from './deployed.js';

const PATIENTLY = { timeout: 200_000, interval: 500 };

async function audit(pipeline: string, ...flags: string[]) {
  const { code, json } = await dlq(['audit', '--pipeline', pipeline, '--json', ...flags]);
  return { code, ...json() };
}

// Both mostly wait, for timeouts and for SQS.
describe.concurrent('on the deployed stack', () => {
  it('names the record that exits and the one that loops, processes the other 998, and moves on', async ({
    expect,
  }) => {
    const crashes = await deployedPipeline('crashes');
    const poison = { 300: 'exit', 700: 'loop' };
    await crashes.produce(
      Array.from({ length: 1000 }, (_, index) => ({ id: `r${index}`, crash: poison[index] })),
    );
    await crashes.consume({ batchSize: 1000, maxFailures: 30 });

    await expect.poll(() => new Set(crashes.effects().map(({ id }) => id)).size, PATIENTLY).toBe(998);
    // By key, since a crash just after a record is named repeats the dead letter.
    const named = async () =>
      Object.fromEntries(
        (await crashes.deadLetters()).map((letter) => [
          Buffer.from(letter.source.key, 'base64').toString(),
          letter,
        ]),
      );
    await expect.poll(async () => Object.keys(await named()).sort(), PATIENTLY).toEqual(['r300', 'r700']);
    expect(await named()).toMatchObject({
      r300: { error_type: 'POISON_MESSAGE', error_message: expect.stringMatching(/exit/) },
      r700: { error_type: 'POISON_MESSAGE', error_message: expect.stringMatching(/time|hung|loop/) },
    });

    const [{ groupId, topic }] = crashes.deployment.sources;
    const [{ partitions }] = await withAdmin((admin) => admin.fetchOffsets({ groupId, topics: [topic] }));
    expect(partitions.reduce((sum, { offset }) => sum + Number(offset), 0)).toBe(1000);
    await expect
      .poll(() => audit(crashes.name), PATIENTLY)
      .toMatchObject({ code: 0, sinks: { archived: 2, onTopic: 2 } });
  });

  it("lets no key's records succeed out of order when 10% meet a transient error", async ({ expect }) => {
    const ordered = await deployedPipeline('ordered');
    // 10 and 21 share no factor, so the errors fall on every key, each time at another place.
    const orders = Array.from({ length: 420 }, (_, index) => ({
      id: String(index),
      key: `k${index % 21}`,
      failsFor: index % 10 === 3 ? 1 : 0,
    }));
    await ordered.produce(orders);
    await ordered.consume({ batchSize: 50 });

    await expect
      .poll(() => new Set(ordered.effects().map(({ id }) => id)).size, PATIENTLY)
      .toBe(orders.length);
    const effects = ordered.effects();
    expect(effects.filter(({ attempt }) => attempt > 1).length).toBeGreaterThanOrEqual(42);
    for (const [, ofKey] of groupBy(effects, ({ key }) => key)) {
      const ids = ofKey.map(({ id }) => Number(id));
      expect(ids).toEqual(ids.toSorted((a, b) => a - b));
    }
    expect(await ordered.deadLetters()).toEqual([]);
    await expect.poll(() => audit(ordered.name), PATIENTLY).toMatchObject({ code: 0, parkedKeys: 0 });
  });
});

it('dlq audit names the ids of an archive object that was removed, and --repair restores them', async ({
  expect,
}) => {
  const pipeline = await deployedPipeline('ordered');
  await pipeline.produce(['{', '[', 'not JSON']);
  await pipeline.consume();
  const letters = await pipeline.deadLetters();
  expect(await audit(pipeline.name)).toMatchObject({ code: 0, sinks: { archived: 3, onTopic: 3 } });

  const { archive } = pipeline.deployment;
  for await (const object of archive.list('dead-letters/')) {
    const { bucket, key } = archive.locate(object.key);
    await new S3Client({ forcePathStyle: true }).send(new DeleteObjectCommand({ Bucket: bucket, Key: key }));
  }
  const { code, imbalances } = await audit(pipeline.name);
  expect([code, imbalances.map(({ kind, id }) => `${kind} ${id}`)]).toEqual([
    1,
    letters.map(({ id }) => `missing-from-archive ${id}`),
  ]);
  expect(await audit(pipeline.name, '--repair')).toMatchObject({ code: 0, balanced: true });
  expect(await pipeline.deadLetters()).toEqual(letters);
});

it("crash markers and key queues need nothing that the functions' policies do not allow", async ({
  expect,
}) => {
  for (const purpose of ['crashes', 'ordered']) {
    const calls = await awsCallsOf(await deployedStack(), purpose);
    expect(calls).toEqual({ denied: [], allowed: expect.arrayContaining(['dynamodb:PutItem']) });
  }
});
