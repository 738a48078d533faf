/** Erases one customer from a deployed pipeline, and then looks for her with nothing but the AWS clients. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import { GetObjectCommand, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { erasedIds } from '../../../shared/ledger/erasures.js';
import { dlq } from '../../support/cli.js';
import { holds } from '../../support/traces.js';
import { deployedPipeline } from '../stack/deployed.js';

const ANN = 'ann@example.com';
const BOB = 'bob@example.com';

/** The top folders of the bucket, and the table, that hold the text. */
async function placesHolding({ bucket: Bucket, table: TableName, pipeline }, text: string) {
  const [places, s3] = [new Set<string>(), new S3Client()];
  for await (const { Contents = [] } of paginateListObjectsV2({ client: s3 }, { Bucket })) {
    for (const { Key } of Contents) {
      const { Body } = await s3.send(new GetObjectCommand({ Bucket, Key }));
      if (holds(Buffer.from(await Body.transformToByteArray()), text))
        places.add(Key.replace(`${pipeline}/`, '').split('/')[0]);
    }
  }
  for await (const { Items } of paginateScan({ client: new DynamoDBClient() }, { TableName })) {
    if (holds(Buffer.from(JSON.stringify(Items)), text)) places.add('table');
  }
  return [...places].sort();
}

test('an erasure that is killed and run again leaves no trace, and the audit balances', async () => {
  const pipeline = await deployedPipeline('erase');
  const { deployment } = pipeline;
  const run = (...args: string[]) => dlq([...args, '--pipeline', pipeline.name, '--json']);
  // The handler's error quotes `breaks`. One of her records is too large for the DLQ topic.
  const orders = Array.from({ length: 8 }, (_, index) => ({
    id: `o${index}`,
    breaks: index % 2 ? BOB : ANN,
  }));
  await pipeline.produce([...orders, { id: 'large', breaks: ANN, note: 'x'.repeat(800_000) }]);
  await pipeline.consume({ batchSize: 2 });
  expect((await run('replay', '--key', 'o0', '--key', 'o1', '--yes')).json()).toMatchObject({
    quarantined: 2,
  });
  expect((await run('index')).json()).toMatchObject({ letters: 11 });
  expect(await placesHolding(deployment, ANN)).toEqual([
    'dead-letters',
    'ledger',
    'payloads',
    'quarantine',
    'replays',
  ]);
  const bobs = (await run('list', '--all', '--search', BOB, '--reveal')).stdout;
  expect(
    [bobs, (await run('list', '--all')).stdout].map((output) => holds(Buffer.from(output), BOB)),
  ).toEqual([true, false]);

  const args = ['erase', '--search', ANN, '--reason', 'request 311', '--yes'];
  const imports = ['--import', 'tsx', '--import', new URL('./die-at-first-removal.ts', import.meta.url).href];
  const first = spawn(process.execPath, [...imports, 'cli/main.ts', ...args, '--pipeline', pipeline.name]);
  onTestFinished(() => void first.kill('SIGKILL'));
  expect(await once(first, 'exit')).toEqual([null, 'SIGKILL']);
  const [interrupted] = (await erasedIds(deployment.archive)).receipts;
  expect(interrupted.finished_at).toBeUndefined();
  const report = (await run(...args)).json();

  expect(report.unsearched).toEqual([]);
  expect((await erasedIds(deployment.archive)).receipts).toMatchObject([
    { id: interrupted.id, ids: { length: 5 }, finished_at: expect.any(String) },
  ]);
  expect(report.outOfReach).toContainEqual(
    expect.objectContaining({ what: 'dlq-topic', until: expect.any(String) }),
  );
  expect((await run('audit', '--repair')).json()).toMatchObject({ balanced: true, imbalances: [] });
  expect(await placesHolding(deployment, ANN)).toEqual([]);
  expect((await run('list', '--all', '--reveal')).stdout).toBe(bobs);
});
