import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { dlq, startDlq, tempFolder } from '../../support/cli.js';
import { keptOutputs } from '../../support/local-replay.js';
import {
  createTopic,
  kafkaProxy,
  kcat,
  plaintextConnection,
  readTopic,
  rig,
  uniqueName,
} from '../rig/index.js';
import { closing, newTopic, WAIT_MS } from './support.js';

const LIBRARY = JSON.stringify(fileURLToPath(new URL('../../../shared/entry/index.ts', import.meta.url)));
const until = (read) => expect.poll(read, { timeout: WAIT_MS });
const produce = (topic, values) => kcat(['-P', '-t', topic], values.join('\n'));

function project(process, options = '') {
  const folder = tempFolder();
  const handler = join(folder, 'handler.ts');
  /** By renaming, as many editors do. */
  const save = (body) => {
    const source = `import { BusinessRuleError, RetryableError, consumer, json } from ${LIBRARY};
      export const handler = consumer({ value: json(), ${options} async process({ value }, { publish, attempt }) { ${body} } });`;
    writeFileSync(`${handler}~`, source);
    renameSync(`${handler}~`, handler);
  };
  save(process);
  const archive = join(folder, 'archive');
  const command = (args, brokers = rig().brokers[0]) => [
    'dev',
    handler,
    '--brokers',
    brokers,
    '--archive',
    archive,
    ...args,
  ];
  return { folder, save, archive, command };
}

function follow(args) {
  const run = startDlq(args);
  const stop = () => {
    run.interrupt();
    return run.finished;
  };
  onTestFinished(stop);
  return { ...run, stop };
}

test('picks up an edit, and survives a broken one, without losing, skipping or repeating a record', async () => {
  const [topic, results] = await Promise.all([newTopic(3), newTopic()]);
  const version = (name) => `publish({ topic: '${results}', value: '${name} ' + value });`;
  const { save, command } = project(version('old'));
  const run = follow(command(['--topic', topic, '--publish', '--batch-size', '3', '--json']));
  let written = 0;
  // Records keep arriving while the handler is compiled and swapped.
  const produceUntil = async (isSeen) => {
    do
      await produce(
        topic,
        Array.from({ length: 10 }, () => written++),
      );
    while (!isSeen() && written < 20_000);
  };

  await produceUntil(() => run.output.stdout.includes('processed'));
  save('this is not code');
  await produceUntil(() => run.output.stderr.includes('keeps running'));
  save(version('new'));
  await produceUntil(() => run.output.stderr.includes('Reloaded'));
  await produceUntil(() => true);
  await until(() => run.output.stdout.match(/"processed"/g).length).toBe(written);
  const { code, jsonLines } = await run.stop();

  const outputs = (await readTopic(results)).map(({ payload }) => payload.split(' '));
  expect(outputs.map(([, value]) => Number(value)).sort((a, b) => a - b)).toEqual([...Array(written).keys()]);
  expect(outputs.map(([name]) => name[0]).join('')).toMatch(/^o+n{10,}$/);
  expect([code, jsonLines().at(-1).summary]).toMatchObject([
    0,
    { received: written, published: written, waiting: 0 },
  ]);
});

test('backfills up to an end, prints each outcome inertly, and writes to the broker only what was asked for', async () => {
  const [topic, results, deadLetters] = await Promise.all([newTopic(), newTopic(), newTopic()]);
  await produce(topic, ['"before"', '"good"', '{', '"\\u001b[2J"', '"flaky"', '"after"']);
  const { command, archive } = project(
    `if (value.includes('[')) throw new BusinessRuleError(value);
     if (value === 'flaky' && attempt === 1) throw new RetryableError('busy');
     publish({ topic: '${results}', value });`,
    'retry: { delay: 2000, jitter: false },',
  );

  const bounds = ['--start', 'partition:0,offset:1', '--end', 'partition:0,offset:5'];
  const { code, stdout, stderr } = await dlq(
    command(['--topic', topic, '--dlq-topic', deadLetters, ...bounds]),
  );

  expect(code).toBe(0);
  expect(stdout.match(/^\S+(?= +topic-\w+-0@4)/gm)).toEqual(['waiting', 'processed']);
  expect(stdout).toMatch(/^dead-lettered +\S+@2 +\w{12} +JSON_PARSE_FAILURE/m);
  expect(stdout).toContain('4 records: 2 processed, 0 filtered, 2 dead-lettered (1 retry)');
  expect(stdout).not.toContain('\u001b');
  expect(stderr).toContain('Not sent to the broker: 2 results');
  expect([(await readTopic(results)).length, (await readTopic(deadLetters)).length]).toEqual([0, 2]);
  expect((await dlq(['list', '--archive', archive, '--json'])).jsonLines()).toHaveLength(2);
});

test('never commits past a record that waits in memory for its retry', async () => {
  const [topic, group] = [await newTopic(), uniqueName('group')];
  const { command, save } = project(
    `if (value === 1) throw new RetryableError('later', { retryAfter: 600_000 });`,
  );
  await produce(topic, [0, 1, 2]);
  const admin = closing(new KafkaAdmin(plaintextConnection()));
  await admin.commit(group, topic, [{ partition: 0, offset: '3' }]);
  const run = follow(
    command([
      '--topic',
      topic,
      '--group',
      group,
      '--start',
      'partition:0,offset:1',
      '--batch-size',
      '1',
      '--yes',
    ]),
  );
  await until(() => run.output.stdout).toContain('@2');

  expect((await run.stop()).stderr).toContain('Left waiting for a retry: 1 record');
  expect(await admin.groupOffsets(group, topic)).toEqual([{ partition: 0, offset: '1' }]);

  save('');
  const again = await dlq(command(['--topic', topic, '--group', group, '--end', 'latest', '--json']));
  expect(again.jsonLines().at(-1).summary).toMatchObject({ received: 2, processed: 2 });
  expect(await admin.groupOffsets(group, topic)).toEqual([{ partition: 0, offset: '3' }]);
});

test('commits up to the first record that waits, and keeps the outputs of what it has passed', async () => {
  const [topic, group] = [await newTopic(), uniqueName('group')];
  const { command, archive } = project(
    `if (value === 2) throw new RetryableError('later', { retryAfter: 600_000 });
     publish({ topic: 'results', value });`,
  );
  await produce(topic, [0, 1, 2, 3]);
  const run = follow(command(['--topic', topic, '--group', group]));
  await until(() => run.output.stdout).toContain('@3');
  const { stderr } = await run.stop();

  const admin = closing(new KafkaAdmin(plaintextConnection()));
  expect(await admin.groupOffsets(group, topic)).toEqual([{ partition: 0, offset: '2' }]);
  expect(stderr).toContain(`3 results. They are kept in ${archive}/replays/dev/outputs/`);
  expect(keptOutputs(archive).map(({ value }) => atob(value))).toEqual(['0', '1', '3']);
});

test('asks before --start moves a group, and names what it skips', async () => {
  const [topic, group] = [await newTopic(), uniqueName('group')];
  await produce(topic, [...Array(25).keys()]);
  const admin = closing(new KafkaAdmin(plaintextConnection()));
  await admin.commit(group, topic, [{ partition: 0, offset: '5' }]);
  const args = project('').command([
    '--topic',
    topic,
    '--group',
    group,
    '--start',
    'latest',
    '--end',
    'latest',
  ]);

  expect(await dlq(args)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/skips 20 records.*--yes/),
  });
  expect(await admin.groupOffsets(group, topic)).toEqual([{ partition: 0, offset: '5' }]);
  expect((await dlq([...args, '--yes'])).stderr).toMatch(/--source --from \S+offset:5'? --to \S+offset:25/);
  expect(await admin.groupOffsets(group, topic)).toEqual([{ partition: 0, offset: '25' }]);
});

test('a range that names one partition neither runs nor commits the others', async () => {
  const [topic, group] = [await newTopic(2), uniqueName('group')];
  for (const partition of ['0', '1']) await kcat(['-P', '-t', topic, '-p', partition], '1\n2\n3');
  const range = ['--start', `${topic}-1@1`, '--end', 'partition:1,offset:2'];
  const { jsonLines } = await dlq(
    project('').command(['--topic', topic, '--group', group, ...range, '--json']),
  );
  expect(jsonLines()).toMatchObject([{ partition: 1, offset: '1' }, { summary: { received: 1 } }]);
  const admin = closing(new KafkaAdmin(plaintextConnection()));
  expect(await admin.groupOffsets(group, topic)).toEqual([{ partition: 1, offset: '2' }]);
});

test('waits out a pause, and goes on once the handler is fixed', async () => {
  const topic = await newTopic();
  await produce(topic, [...Array(40).keys()]);
  const { command, save } = project('process.exit(1);');
  const run = follow(command(['--topic', topic, '--end', 'latest']));
  await until(() => run.output.stderr).toMatch(/paused.*\n(Save the handler|Waiting)/i);

  save('');

  const { code, stdout } = await run.finished;
  expect([code, stdout]).toEqual([0, expect.stringContaining('40 records: 40 processed')]);
});

test('waits out an absent broker, and takes in a new topic that matches', async () => {
  const prefix = uniqueName('pattern');
  const proxy = closing(await kafkaProxy(rig().brokers[0]));
  await Promise.all([createTopic(`${prefix}.a`), createTopic(`not.${prefix}.a`)]);
  const run = follow(project('').command(['--topic-pattern', `${prefix}\\..*`], proxy.address));
  await until(() => run.output.stderr).toContain(`Reading ${prefix}.a.`);

  await proxy.down();
  await produce(await createTopic(`${prefix}.b`), [1]);
  await until(() => run.output.stderr).toContain('trying again');
  await proxy.up();

  await until(() => run.output.stdout).toMatch(`${prefix}.b-0@0`);
});

test('dead-letters a record that kills the process, on a listener with TLS and SCRAM', async () => {
  const topic = await newTopic();
  const { listeners, rootCa, user } = rig().kafka;
  const { command, folder } = project('if (value === 1) process.exit(3);');
  const ca = join(folder, 'ca.pem');
  writeFileSync(ca, `\uFEFF${rootCa.replaceAll('\n', '\r\n')}`);
  await produce(topic, [0, 1, 2]);
  const args = command(
    ['--topic', topic, '--end', 'latest', '--ca', ca, '--sasl', 'SCRAM-SHA-512', '--username', user.username],
    listeners.scram,
  );

  const { code, stdout } = await dlq(args, { env: { KAFKA_PASSWORD: user.password } });
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/2 processed, 0 filtered, 1 dead-lettered.*POISON_MESSAGE/s),
  ]);

  const refused = await dlq(args, { env: { KAFKA_PASSWORD: 'wrong' } });
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('wrong user name or password')]);
});

test('suggests the topic that was meant', async () => {
  const topic = await newTopic();
  const { code, stderr } = await dlq(project('').command(['--topic', `${topic}x`]));
  expect([code, stderr]).toEqual([1, expect.stringContaining(`Did you mean ${topic}?`)]);
});
