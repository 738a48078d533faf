import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { loadPayload } from '../../../shared/envelope/payload-store.js';
import { toBase64, toStoredHeaders } from '../../../shared/record/source.js';
import { tempFolder } from '../../support/cli.js';
import { closing, message, newTopic, WAIT_MS } from '../kafka/support.js';
import { kafkaClassPath, kcat, plaintextConnection, readTopic, run } from '../rig/index.js';
import { wiredPipeline } from './wired-pipeline.js';

async function consume(wired, topic) {
  await closing(await Poller.start(plaintextConnection(), { topics: [topic] })).drain(wired.invoke);
  await wired.drainQueue();
}

test('each odd record, and each odd thing thrown, ends as one faithful dead letter', async () => {
  const [wired, topic] = await Promise.all([
    wiredPipeline(),
    newTopic(1, { 'max.message.bytes': '5000000' }),
  ]);
  const everyByte = Buffer.from([...Array(256).keys()]);
  const headers = [
    { name: 'trace', value: everyByte },
    { name: 'none', value: null },
    { name: 'trace', value: Buffer.alloc(0) },
    { name: '__proto__', value: Buffer.from('x') },
  ];
  const messages = [
    message(topic, randomBytes(4 * 1024 * 1024), { key: Buffer.from('large'), headers }),
    message(topic, '{', { key: everyByte, headers }),
    ...['string', 'null', 'circular'].map((kind) => message(topic, JSON.stringify({ throw: kind }))),
  ];
  await closing(new KafkaProducer(plaintextConnection())).send(messages, WAIT_MS);

  await consume(wired, topic);

  const inOrder = (envelopes) => envelopes.toSorted((a, b) => a.source.offset - b.source.offset);
  const bytesOf = ({ key, value, headers }) => JSON.stringify({ key, value, headers });
  const originals = messages.map(({ key, value, headers }) =>
    bytesOf({ key: toBase64(key), value: toBase64(value), headers: toStoredHeaders(headers) }),
  );
  const [archived, onTopic] = [inOrder(await wired.archived()), inOrder(await wired.onTopic())];
  const fromTopic = await Promise.all(onTopic.map(({ source }) => loadPayload(wired.stores.archive, source)));
  // Compared here, so that a failure does not print megabytes.
  expect(archived.map(({ source }, index) => bytesOf(source) === originals[index])).toEqual(
    Array(5).fill(true),
  );
  expect(fromTopic.map((source, index) => bytesOf(source) === originals[index])).toEqual(Array(5).fill(true));
  expect(onTopic.map(({ id }) => id)).toEqual(archived.map(({ id }) => id));
  expect(onTopic.map(({ source }) => ['ref' in source, 'value' in source].join())).toEqual([
    'true,false',
    ...Array(4).fill('false,true'),
  ]);
  expect(archived.slice(2).map(({ error_type, error_message }) => `${error_type} ${error_message}`)).toEqual([
    expect.stringMatching(/^UNKNOWN_FAILURE .*just a string/),
    expect.stringMatching(/^UNKNOWN_FAILURE .*null/),
    expect.stringMatching(/^UNKNOWN_FAILURE /),
  ]);
});

test("published records land on the partitions that Java's partitioner gives", async () => {
  const PARTITIONS = 7;
  const [wired, topic, results] = await Promise.all([wiredPipeline(), newTopic(), newTopic(PARTITIONS)]);
  const keys = [
    '',
    ...Array.from(
      { length: 200 },
      (_, index) => `${['k', 'é', '注文', '😀'][index % 4].repeat(index % 9)}${index}`,
    ),
  ];
  const keysFile = join(tempFolder(), 'keys');
  writeFileSync(keysFile, keys.join('\n'));
  const source = fileURLToPath(new URL('JavaPartitions.java', import.meta.url));
  const java = run('java', [
    '-XX:TieredStopAtLevel=1',
    '-cp',
    await kafkaClassPath(),
    source,
    keysFile,
    `${PARTITIONS}`,
  ]);
  await kcat(
    ['-P', '-t', topic],
    keys
      .map((key, index) => JSON.stringify({ publish: [{ topic: results, key, value: { index } }] }))
      .join('\n'),
  );

  await consume(wired, topic);

  const published = (await readTopic(results)).map(({ payload, partition }) => [
    JSON.parse(payload).index,
    partition,
  ]);
  const expected = (await java)
    .trim()
    .split('\n')
    .map((partition, index) => [index, Number(partition)]);
  expect(published.sort(([a], [b]) => a - b)).toEqual(expected);
  expect(new Set(expected.map(([, partition]) => partition)).size).toBe(PARTITIONS);
});
