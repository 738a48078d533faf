/** Stale keys and republishing against the real broker. */
import { expect, test } from 'vitest';
import { KafkaReader } from '../../../shared/adapters/kafka/reader.js';
import { dlq } from '../../support/cli.js';
import { archiveOf, deadLetter } from '../../support/dead-letters.js';
import { localReplay } from '../../support/local-replay.js';
import { closing, newTopic, readPartition } from '../kafka/support.js';
import { kafkaClient, kcat, plaintextConnection, readTopic, uniqueName } from '../rig/index.js';

const PADDING = 'compressible '.repeat(50);

/** Dead-letters the topic's first records, and replays them with these arguments. */
async function replayFirst(count: number, topic: string, ...args: string[]) {
  const records = await readPartition(closing(new KafkaReader(plaintextConnection())), topic);
  const archive = await archiveOf(records.slice(0, count).map((source) => deadLetter({}, source)));
  const brokers = plaintextConnection().brokers.join();
  const { code, stderr, json } = await dlq([
    'replay',
    '--archive',
    archive,
    '--from',
    '1h',
    '--brokers',
    brokers,
    '--json',
    ...args,
  ]);
  expect(code, stderr).toBe(0);
  return json();
}

const staleOffsets = ({ stale }) =>
  stale.records.map(({ offset, laterOffset, tombstone }) => [offset, laterOffset, tombstone]);

test.each(['snappy', 'lz4', 'zstd'])(
  'finds a later record and a later tombstone in a partition compressed with %s',
  async (codec) => {
    // The topic's own setting makes sure of the codec, whatever the producer thinks worth compressing.
    const topic = await newTopic(1, { 'compression.type': codec });
    const lines = ['updated', 'deleted', 'untouched', 'updated'].map((key) => `${key}:${PADDING}`);
    await kcat(['-P', '-t', topic, '-K', ':', '-Z', '-z', codec], [...lines, 'deleted:'].join('\n'));

    const dryRun = await replayFirst(3, topic, '--dry-run');
    expect(staleOffsets(dryRun)).toEqual([
      ['0', '3', false],
      ['1', '4', true],
    ]);
    expect(dryRun).toMatchObject({ toSend: 1, skipped: 2 });
    expect(dryRun.stale.unknown).toEqual({});
  },
);

test('reads to the end of a partition that ends in a transaction marker, and an aborted record makes nothing stale', async () => {
  const topic = await newTopic();
  const settings = {
    transactionalId: uniqueName('tx'),
    idempotent: true,
    maxInFlightRequests: 1,
    createPartitioner: () => () => 0,
  };
  const producer = kafkaClient().producer(settings);
  await producer.connect();
  closing({ close: () => producer.disconnect() });
  for (const [keys, end] of [
    [['updated', 'untouched'], 'commit'],
    [['untouched'], 'abort'],
    [['updated'], 'commit'],
  ]) {
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: keys.map((key) => ({ key, value: end })) });
    await transaction[end]();
  }
  const reader = closing(new KafkaReader(plaintextConnection()));
  await expect.poll(() => reader.partitions(topic), { timeout: 60_000 }).toMatchObject([{ high: '7' }]);

  const dryRun = await replayFirst(2, topic, '--dry-run');
  expect(staleOffsets(dryRun)).toEqual([['0', '5', false]]);
  expect(dryRun.stale.unknown).toEqual({});
});

test('publishes what is not stale to a topic, with its own headers and ours', async () => {
  const [topic, other] = await Promise.all([newTopic(), newTopic()]);
  await kcat(['-P', '-t', topic, '-K', ':', '-H', 'trace=t1'], 'updated:1\nuntouched:2\nupdated:3');
  expect(await replayFirst(2, topic, '--to-topic', other, '--stale', 'skip')).toMatchObject({
    selected: 2,
    published: 1,
    skipped: 1,
  });

  const [message, ...more] = await readTopic(other);
  expect([message, more]).toMatchObject([{ key: 'untouched', payload: '2' }, []]);
  expect(message.headers.slice(0, 6)).toEqual([
    'trace',
    't1',
    'reprocessed',
    'true',
    'original_error',
    'BUSINESS_RULE_VIOLATION',
  ]);
});

/** The first two of three records are dead letters, of which the first is stale. The handler publishes each value. */
async function incident() {
  const [topic, results] = await Promise.all([newTopic(), newTopic()]);
  await kcat(['-P', '-t', topic, '-K', ':', '-H', 'authorization=secret'], 'a:old\nb:only\na:new');
  const records = await readPartition(closing(new KafkaReader(plaintextConnection())), topic);
  const dead = records.slice(0, 2).map((source) => deadLetter({}, source));
  const local = await localReplay(dead, `publish({ topic: '${results}', value });`);
  const brokers = ['--brokers', plaintextConnection().brokers.join()];
  const published = async () => (await readTopic(results)).map(({ payload }) => payload);
  return { ...local, topic, brokers, published, replay: [...local.replay, ...brokers, '--publish'] };
}

test('with nobody to ask, a stale record stays open, both choices are named, and the exit code is 1', async () => {
  const { replay, published } = await incident();
  const { code, stderr } = await dlq(replay);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/--stale skip[\s\S]*--stale send/)]);
  expect(await published()).toEqual(['only']);

  const [, command] = /To send them all the same: dlq (.*)/.exec(stderr);
  expect((await dlq(command.split(' '))).code).toBe(0);
  expect(await published()).toEqual(['only', 'old']);
});

test.each([
  ['skip', 0, ['only']],
  ['Send', 0, ['old', 'only']],
  ['', 1, []],
])('on a terminal it asks, and the answer %j decides', async (answer, code, outputs) => {
  const { replay, published } = await incident();
  expect(await dlq(replay, { tty: true, stdin: `${answer}\n` })).toMatchObject({
    code,
    stderr: expect.stringContaining('Skip or send the 1 stale record?'),
  });
  expect(await published()).toEqual(outputs);
});

test('dlq show reads a record that is no dead letter from its topic, with credentials hidden', async () => {
  const { topic, archive, brokers } = await incident();
  const show = (offset) => dlq(['show', `${topic}-0@${offset}`, ...archive, ...brokers]);
  expect((await show(2)).stdout).toMatch(/not a dead letter[\s\S]*new[\s\S]*authorization: \*\*\*/);
  expect((await show(3)).stderr).toContain('holds only offsets 0 to 2');
});
