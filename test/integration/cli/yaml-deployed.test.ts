import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { dlq, tempFolder } from '../../support/cli.js';
import { compacted } from '../../yaml/support.js';
import { closing, WAIT_MS } from '../kafka/support.js';
import { createTopic, kcat, plaintextConnection, readTopic, rig, uniqueName } from '../rig/index.js';
import { cdk } from '../stack/cdk.js';
import { drive } from '../stack/deployed.js';

const CANAL = join(process.env.DLQ_DATA_DIR ?? '../shared/data', 'cdc/canal-data.txt');
const EAGER_COMPACTION = { 'cleanup.policy': 'compact', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0' };

const messagesOf = async (topic) =>
  (await readTopic(topic)).map(({ key, payload }) => ({ key, value: payload && JSON.parse(payload) }));

test("YAML alone turns Canal's messages into Debezium topics by table, and into a compacted table", async ({
  skip,
}) => {
  skip(!existsSync(CANAL), `${CANAL} is absent: set DLQ_DATA_DIR`);
  const [folder, shop] = [tempFolder(), uniqueName('shop')];
  const [changes, products, users, current] = await Promise.all([
    createTopic(`${shop}-changes`),
    createTopic(`${shop}.products2`, 3),
    createTopic(`${shop}.users`, 3),
    createTopic(`${shop}-current`, 1, EAGER_COMPACTION),
  ]);
  const pipeline = (id, source, sink) => {
    const entry = join(folder, `${id}.yaml`);
    const common = `type: kafka, topic: ${changes}, value.format: canal-json`;
    writeFileSync(entry, `source: { ${common}, ${source} }\nsink: { ${sink} }\n`);
    return { name: uniqueName(id), entry, dashboard: false, athena: false };
  };
  const pipelines = {
    tables: pipeline(
      'tables',
      `canal-json.database.include: ${shop}`,
      'type: kafka, partition.strategy: hash-by-key',
    ),
    upserts: pipeline(
      'upserts',
      'canal-json.table.include: products2, json.infer-schema.fixed-types: [id INT, weight DOUBLE]',
      `type: upsert-kafka, topic: ${current}`,
    ),
  };
  const app = { stackName: uniqueName('Yaml'), folder, connection: plaintextConnection(), pipelines };
  const { ok, output } = await cdk('deploy', app);
  expect(ok, output).toBe(true);

  // The database gets a name of this test's own, since topics are named after it.
  const lines = readFileSync(CANAL, 'utf8').trim().replaceAll('"inventory"', `"${shop}"`).split('\n');
  const user = JSON.stringify({ database: shop, table: 'users', type: 'INSERT', data: [{ id: '1' }] });
  const bad = lines[1].slice(0, 40);
  await kcat(['-P', '-t', changes], lines.toSpliced(2, 0, bad, user).join('\n'));

  const [tables, upserts] = await Promise.all([drive(app, 'tables'), drive(app, 'upserts')]);
  await Promise.all([tables.consume(), upserts.consume({ batchSize: 4 })]);
  const ops = (await messagesOf(products)).map(({ value }) => value.op);
  expect(ops.sort().join('')).toBe(`${'c'.repeat(11)}${'d'.repeat(3)}${'u'.repeat(6)}`);
  expect(await messagesOf(users)).toMatchObject([{ value: { op: 'c', source: { table: 'users' } } }]);
  expect(await tables.deadLetters()).toMatchObject([
    { error_type: 'JSON_PARSE_FAILURE', source: { value: btoa(bad) } },
  ]);

  const admin = closing(new KafkaAdmin(plaintextConnection()));
  await admin.commit(upserts.deployment.sources[0].groupId, changes, [{ partition: 0, offset: '0' }]);
  await upserts.consume();
  // The broker compacts all but its newest segment, which this message begins.
  await kcat(['-P', '-t', current, '-K', '=', '-Z'], 'end=');
  const keys = async () => (await messagesOf(current)).length;
  await expect.poll(keys, { timeout: WAIT_MS, interval: 500 }).toBeLessThanOrEqual(12);
  expect((await readTopic(current)).at(-1).offset).toBe(40);
  const table = [...compacted(await messagesOf(current)).values()].sort((a, b) => a.id - b.id);
  expect(table.map(({ id, weight }) => [id, weight])).toEqual([
    [101, 5.17],
    [104, 0.75],
    [105, 0.875],
    [106, 1],
    [107, 5.1],
    [108, 0.1],
    [109, 22.2],
    [110, 0.5],
  ]);

  const local = ['--brokers', rig().brokers.join(), '--end', 'latest', '--archive', join(folder, 'archive')];
  const dev = await dlq(['dev', pipelines.tables.entry, ...local, '--no-watch', '--json']);
  expect(dev.jsonLines().at(-1).summary).toMatchObject({ processed: 11, filtered: 1, deadLettered: 1 });
});
