import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { KafkaTransactions } from '../../../shared/adapters/kafka/transactions/transactions.js';
import { proveTransactions } from '../../../shared/pipeline/exactly-once/upkeep.js';
import { streamWriter } from '../../../shared/pipeline/exactly-once/writer-names.js';
import { transactionsContract } from '../../support/transactions-contract.js';
import {
  plaintextConnection,
  readTopic,
  rig,
  secureConnection,
  uniqueName,
  withAdmin,
} from '../rig/index.js';
import { advertising, kafkaFrames, listen } from '../rig/proxy.js';
import { allowOnly, closing, message, newTopic, WAIT_MS } from './support.js';

const MARK = { offset: '1', metadata: 'mark' };
const statuses = (results) => results.map((result) => result.reason ?? result.status);

async function open(connection = plaintextConnection()) {
  const [source, topic] = await Promise.all([newTopic(), newTopic()]);
  return {
    transactions: closing(new KafkaTransactions(connection)),
    producer: closing(new KafkaProducer(connection)),
    writer: streamWriter(uniqueName('prefix'), source, 0),
    topic,
    // kcat reads at read_committed by default.
    committed: async () => (await readTopic(topic)).map(({ payload }) => payload as string),
    deleteTopic: (name) => withAdmin((admin) => admin.deleteTopics({ topics: [name] })),
  };
}

transactionsContract('a real broker', () => open());

/** A way to the broker that cuts the connection in place of the first answer to each kind of request. */
async function losingFirstAnswers(apiKeys: number[]) {
  const [host, brokerPort] = rig().brokers[0].split(':');
  const toLose = new Set(apiKeys);
  const server = createServer((client) => {
    const upstream = connect(Number(brokerPort), host).on('error', () => {});
    const doomed = new Set();
    const requests = kafkaFrames((frame) => {
      if (toLose.delete(frame.readInt16BE(4))) doomed.add(frame.readInt32BE(8));
      return frame;
    });
    const answers = kafkaFrames((frame) =>
      doomed.has(frame.readInt32BE(4)) ? client.destroy() && null : frame,
    );
    client.on('error', () => {}).on('close', () => upstream.destroy());
    client
      .pipe(requests)
      .pipe(upstream)
      .pipe(answers)
      .pipe(advertising(Number(brokerPort), port))
      .pipe(client);
  });
  const port = await listen(server);
  onTestFinished(() => void server.close());
  return { connection: plaintextConnection([`${host}:${port}`]), toLose };
}

test.each([
  ['Produce', 0],
  ['InitProducerId', 22],
  ['AddPartitionsToTxn', 24],
  ['EndTxn', 26],
  ['TxnOffsetCommit', 28],
])('a transaction commits once when the answer to %s is lost', async (_, apiKey) => {
  const { connection, toLose } = await losingFirstAnswers([apiKey]);
  const { transactions, writer, topic, committed } = await open(connection);
  const transaction = await transactions.begin(writer, WAIT_MS);
  await transaction.commit([message(topic, 'a'), message(topic, 'b')], MARK, WAIT_MS);
  expect([toLose.size, (await transactions.begin(writer, WAIT_MS)).mark]).toEqual([0, MARK]);
  expect(await committed()).toEqual(['a', 'b']);
});

test('a transaction spans topics, and batches that a small limit splits', async () => {
  const { transactions, writer, topic, committed } = await open();
  const small = await newTopic(3, { 'max.message.bytes': '1000' });
  const values = Array.from({ length: 90 }, (_, index) => String(index).padStart(200));
  const messages = values.map((value, index) => message(small, value, { partition: index % 3 }));
  await (await transactions.begin(writer, WAIT_MS)).commit([...messages, message(topic, 'a')], MARK, WAIT_MS);
  await transactions.begin(writer, WAIT_MS);
  expect((await readTopic(small)).map(({ payload }) => payload).sort()).toEqual(values);
  expect(await committed()).toEqual(['a']);
});

test('a topic that is missing or denied is named by its own messages, and nothing commits', async () => {
  const { transactions, writer, topic, committed } = await open(await secureConnection('scram'));
  const denied = await newTopic();
  await allowOnly('TOPIC', denied, 'DESCRIBE');
  for (const [other, reason] of [
    [uniqueName('missing'), 'no-topic'],
    [denied, 'denied'],
  ]) {
    const transaction = await transactions.begin(writer, WAIT_MS);
    const results = await transaction.commit([message(topic, 'a'), message(other, 'b')], MARK, WAIT_MS);
    expect(statuses(results)).toEqual(['sent', reason]);
  }
  expect([(await transactions.begin(writer, WAIT_MS)).mark, await committed()]).toEqual([null, []]);
});

test.each([
  ['TRANSACTIONAL_ID', 'AlterTransactionalId on it with IAM, or else the Write ACL'],
  ['GROUP', 'AlterGroup on it with IAM, or else the Read ACL'],
  ['TOPIC', 'ReadData on it with IAM, or else the Read ACL'],
] as const)("a deploy's check names the missing right to the %s", async (type, advice) => {
  const { transactions, topic } = await open(await secureConnection('scram'));
  const prefix = uniqueName('prefix');
  const name = type === 'TOPIC' ? topic : `${prefix}.preflight`;
  await allowOnly(type, name, 'DESCRIBE');
  await expect(proveTransactions(transactions, prefix, [topic])).rejects.toThrow(
    `"${name}". Grant kafka-cluster:${advice}`,
  );
});

test("a bundle is held to its topic's own limit to the byte, and is kept back for a missing topic", async () => {
  const { producer, topic, committed } = await open();
  const small = await newTopic(1, { 'max.message.bytes': '1000' });
  const send = async (other, bytes, bundle) =>
    statuses(
      await producer.send(
        [message(topic, `${bytes}`, { bundle }), message(other, 'x'.repeat(bytes), { bundle })],
        WAIT_MS,
      ),
    );
  expect(await send(small, 930, 1)).toEqual(['sent', 'sent']);
  expect(await send(small, 931, 1)).toEqual(['too-large', 'too-large']);
  expect(await send(uniqueName('missing'), 1, 1)).toEqual(['no-topic', 'no-topic']);
  expect(await committed()).toEqual(['930']);
  expect(statuses(await producer.send([message(small, 'x'.repeat(931))], WAIT_MS))).toEqual(['too-large']);
});
