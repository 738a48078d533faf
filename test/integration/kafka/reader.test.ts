import { describe, expect, test } from 'vitest';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { KafkaReader } from '../../../shared/adapters/kafka/reader.js';
import { toStoredHeaders } from '../../../shared/record/source.js';
import { deleteRecords, kafkaClient, kcat, plaintextConnection, uniqueName } from '../rig/index.js';
import { closing, message, newTopic, readPartition, valuesOf, WAIT_MS } from './support.js';

const newReader = () => closing(new KafkaReader(plaintextConnection()));
const LINES = Array.from({ length: 1500 }, (_, index) => `line ${index} `.padEnd(100, 'compressible '));

async function connectedProducer(options = {}) {
  const producer = kafkaClient().producer({ createPartitioner: () => () => 0, ...options });
  await producer.connect();
  closing({ close: () => producer.disconnect() });
  return producer;
}

describe.each(['gzip', 'snappy', 'lz4', 'zstd'])('%s', (codec) => {
  test('reads what librdkafka compressed, also from the middle of a batch', async () => {
    const topic = await newTopic();
    await kcat(['-P', '-t', topic, '-z', codec], LINES.join('\n'));
    expect(valuesOf(await readPartition(newReader(), topic, 0, '700'))).toEqual(LINES.slice(700));
  });

  test("reads what the broker's Java code compressed", async () => {
    const topic = await newTopic(1, { 'compression.type': codec });
    await kcat(['-P', '-t', topic], LINES.join('\n'));
    expect(valuesOf(await readPartition(newReader(), topic))).toEqual(LINES);
  });
});

test('gives binary keys, null values and ordered headers back as they were written', async () => {
  const topic = await newTopic();
  const key = Buffer.from([0, 255, 128]);
  const headers = [
    { name: 'z', value: key },
    { name: 'a', value: null },
    { name: 'z', value: Buffer.alloc(0) },
  ];
  await closing(new KafkaProducer(plaintextConnection())).send(
    [message(topic, null, { key, headers })],
    WAIT_MS,
  );

  expect(await readPartition(newReader(), topic)).toMatchObject([
    { topic, partition: 0, offset: '0', key: 'AP+A', value: null, headers: toStoredHeaders(headers) },
  ]);
});

test('reads only committed records, and moves past the markers to the end', async () => {
  const topic = await newTopic();
  const producer = await connectedProducer({
    transactionalId: uniqueName('tx'),
    idempotent: true,
    maxInFlightRequests: 1,
  });
  const write = async (value) => {
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ value }] });
    return transaction;
  };
  await (await write('kept')).commit();
  await (await write('aborted')).abort();
  await (await write('kept too')).commit();
  const open = await write('undecided');
  const reader = newReader();

  expect(await reader.partitions(topic)).toEqual([{ partition: 0, low: '0', high: '6' }]);
  expect(valuesOf(await readPartition(reader, topic))).toEqual(['kept', 'kept too']);
  expect(await reader.read(topic, 0, '5')).toEqual({ records: [], next: '6' });

  await open.abort();
  await expect
    .poll(() => reader.read(topic, 0, '6'), { timeout: WAIT_MS })
    .toEqual({ records: [], next: '8' });
});

test('finds an offset by time, and keeps timestamps that lie far apart', async () => {
  const topic = await newTopic(1, { 'retention.ms': '-1' });
  const times = [1_500_000_000_000, 1_600_000_000_000, 1_700_000_000_000];
  await (await connectedProducer()).send({
    topic,
    messages: times.map((time) => ({ value: 'v', timestamp: `${time}` })),
  });
  const reader = newReader();

  const asked = [0, times[1], times[1] + 1, times[2] + 1];
  expect(await Promise.all(asked.map((time) => reader.offsetAt(topic, 0, time)))).toEqual([
    '0',
    '1',
    '2',
    '3',
  ]);
  expect((await readPartition(reader, topic)).map(({ timestamp }) => timestamp)).toEqual(times);
});

test("gives the broker's time on a topic that stamps it", async () => {
  const topic = await newTopic(1, { 'message.timestamp.type': 'LogAppendTime' });
  const before = Date.now();
  await (await connectedProducer()).send({ topic, messages: [{ value: 'v', timestamp: '1000' }] });
  const [record] = await readPartition(newReader(), topic);
  expect(record.timestamp_type).toBe('LOG_APPEND_TIME');
  expect(record.timestamp).toBeGreaterThanOrEqual(before);
});

test('keeps a page small when a batch inflates to much more', async () => {
  const topic = await newTopic();
  const messages = Array.from({ length: 20 }, () => ({ value: 'x'.repeat(500_000) }));
  await (await connectedProducer()).send({ topic, messages, compression: 1 });
  const reader = newReader();
  expect(JSON.stringify(await reader.read(topic, 0, '0')).length).toBeLessThan(3.2e6);
  expect((await readPartition(reader, topic)).map(({ offset }) => Number(offset))).toEqual([
    ...messages.keys(),
  ]);
});

test('names a topic or an offset that is not there', async () => {
  const topic = await newTopic();
  await kcat(['-P', '-t', topic], 'a\nb\nc');
  await deleteRecords(topic, 0, '2');
  const reader = newReader();

  expect(await reader.partitions(topic)).toEqual([{ partition: 0, low: '2', high: '3' }]);
  await expect(reader.read(topic, 0, '0')).rejects.toMatchObject({ code: 'OFFSET_OUT_OF_RANGE' });
  expect(await reader.partitions(`${topic}-missing`)).toBeNull();
  await expect(reader.read(`${topic}-missing`, 0, '0')).rejects.toMatchObject({ code: 'NO_SUCH_TOPIC' });
});
