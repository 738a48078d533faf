import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { KafkaProducer } from '../../../shared/adapters/kafka/producer.js';
import { KafkaReader } from '../../../shared/adapters/kafka/reader.js';
import { textHeader } from '../../../shared/record/source.js';
import {
  kafkaProxy,
  kcat,
  plaintextConnection,
  readTopic,
  rig,
  run,
  secureConnection,
  withAdmin,
} from '../rig/index.js';
import { allowOnly, closing, message, newTopic, readPartition, WAIT_MS } from './support.js';

const producerTo = (brokers?: string[]) => closing(new KafkaProducer(plaintextConnection(brokers)));
const outcomes = (results) => results.map((result) => result.reason ?? result.status);
const payloads = async (topic) => (await readTopic(topic)).map(({ payload }) => payload);

describe('what is written', () => {
  test('keeps null, empty and repeated headers in their order, and tells a tombstone from an empty value', async () => {
    const topic = await newTopic();
    const headers = [
      textHeader('a', '1'),
      { name: 'b', value: null },
      textHeader('é', ''),
      textHeader('a', '2'),
    ];
    const messages = [
      message(topic, null, { key: Buffer.from('k'), headers }),
      message(topic, '', { key: Buffer.alloc(0) }),
    ];

    expect(outcomes(await producerTo().send(messages, WAIT_MS))).toEqual(['sent', 'sent']);

    const printed = await kcat(['-C', '-t', topic, '-e', '-q', '-f', '%K %S [%h]\n']);
    expect(printed.toString()).toBe('1 -1 [a=1,b=NULL,é=,a=2]\n0 0 []\n');
  });

  test('splits 12 MB over two topics into requests, each partition in order', async () => {
    const topics = await Promise.all([newTopic(3), newTopic(2)]);
    const messages = Array.from({ length: 4000 }, (_, index) =>
      message(topics[index % 2], String(index).padEnd(3000), { key: Buffer.from(`key-${index % 50}`) }),
    );

    expect(new Set(outcomes(await producerTo().send(messages, WAIT_MS)))).toEqual(new Set(['sent']));

    const read = await Promise.all(topics.map(readTopic));
    expect(
      read
        .flat()
        .map(({ payload }) => Number(payload))
        .sort((a, b) => a - b),
    ).toEqual([...messages.keys()]);
    for (const records of read) {
      for (const partition of [0, 1, 2]) {
        const order = records
          .filter((record) => record.partition === partition)
          .map(({ payload }) => Number(payload));
        expect(order).toEqual(order.toSorted((a, b) => a - b));
      }
    }
  });

  test('uses a given partition or function, and refuses one that does not exist', async () => {
    const topic = await newTopic(3);
    const throwing = () => {
      throw new Error('no idea');
    };
    const messages = [1, (count) => count - 1, 3, throwing].map((partition, index) =>
      message(topic, `${index}`, { partition }),
    );

    expect(outcomes(await producerTo().send(messages, WAIT_MS))).toEqual([
      'sent',
      'sent',
      'invalid',
      'invalid',
    ]);
    expect(
      (await readTopic(topic)).map(({ partition, payload }) => `${partition}:${payload}`).sort(),
    ).toEqual(['1:0', '2:1']);
  });
});

describe('what is refused', () => {
  test('refuses only the message that is too large for a small topic', async () => {
    const topic = await newTopic(1, { 'max.message.bytes': '2000' });
    const values = Array.from({ length: 40 }, (_, index) => String(index).padEnd(index === 17 ? 3000 : 300));

    const results = await producerTo().send(
      values.map((value) => message(topic, value)),
      WAIT_MS,
    );

    expect(outcomes(results)).toEqual(values.map((_, index) => (index === 17 ? 'too-large' : 'sent')));
    expect(await payloads(topic)).toEqual(values.toSpliced(17, 1));
  });

  test('sends 3 MB to a topic that takes it', async () => {
    const topic = await newTopic(1, { 'max.message.bytes': '4000000' });
    const value = Buffer.alloc(3_000_000, 'x');
    expect(outcomes(await producerTo().send([message(topic, value)], WAIT_MS))).toEqual(['sent']);
    const [record] = await readPartition(closing(new KafkaReader(plaintextConnection())), topic);
    expect(record.value === value.toString('base64')).toBe(true);
  });

  test('refuses only the keyless message on a compacted topic', async () => {
    const topic = await newTopic(1, { 'cleanup.policy': 'compact' });
    const key = Buffer.from('k');
    const messages = [message(topic, 'a', { key }), message(topic, 'b'), message(topic, 'c', { key })];
    expect(outcomes(await producerTo().send(messages, WAIT_MS))).toEqual(['sent', 'invalid', 'sent']);
  });

  test('a missing, misspelt or forbidden topic does not stop the others', async () => {
    const [open, forbidden] = await Promise.all([newTopic(), newTopic()]);
    await allowOnly('TOPIC', forbidden, 'DESCRIBE');
    const producer = closing(new KafkaProducer(await secureConnection('scram')));

    const results = await producer.send(
      [`${open}-missing`, 'no spaces', forbidden, open].map((topic) => message(topic, 'v')),
      WAIT_MS,
    );

    expect(outcomes(results)).toEqual(['no-topic', 'no-topic', 'denied', 'sent']);
    expect(results[2].error.message).toContain('kafka-cluster:WriteData');
  });

  test('notices a topic that was deleted after it was last used', async () => {
    const topic = await newTopic();
    const producer = producerTo();
    await producer.send([message(topic, 'a')], WAIT_MS);
    await withAdmin((admin) => admin.deleteTopics({ topics: [topic] }));
    await expect
      .poll(async () => outcomes(await producer.send([message(topic, 'b')], WAIT_MS)), {
        timeout: WAIT_MS,
      })
      .toEqual(['no-topic']);
  });
});

describe('outages', () => {
  async function behindProxy() {
    const proxy = closing(await kafkaProxy(rig().brokers[0]));
    const topic = await newTopic();
    const producer = producerTo([proxy.address]);
    const send = (value, timeoutMs = WAIT_MS) => producer.send([message(topic, value)], timeoutMs);
    expect(outcomes(await send('before'))).toEqual(['sent']);
    return { proxy, topic, send };
  }

  test('replaces a socket that died silently while the function was frozen, and writes once', async () => {
    const { proxy, topic, send } = await behindProxy();
    proxy.strand();
    await delay(1100);
    expect(outcomes(await send('after', 15_000))).toEqual(['sent']);
    expect(await payloads(topic)).toEqual(['before', 'after']);
  });

  test('says that the port is closed while the broker is down, and recovers', async () => {
    const { proxy, topic, send } = await behindProxy();
    await proxy.down();
    expect(await send('lost')).toMatchObject([{ status: 'unknown', error: { code: 'KAFKA_UNREACHABLE' } }]);
    await proxy.up();
    await send('after');
    expect(await payloads(topic)).toEqual(['before', 'after']);
  });

  test('gives up on a broker that hangs, and sends nothing afterwards', async () => {
    const { proxy, topic, send } = await behindProxy();
    proxy.hang();
    expect(await send('late', 200)).toMatchObject([{ status: 'unknown', error: { code: 'KAFKA_TIMEOUT' } }]);
    await proxy.up();
    await delay(300);
    await send('after');
    expect(await payloads(topic)).toEqual(['before', 'after']);
  });

  test('goes past bootstrap brokers that hang or are down', async () => {
    const [hung, down] = [closing(await kafkaProxy(rig().brokers[0])), await kafkaProxy(rig().brokers[0])];
    hung.hang();
    await down.down();
    const producer = producerTo([`${hung.address}, ${down.address}`, ...rig().brokers]);
    expect(outcomes(await producer.send([message(await newTopic(), 'v')], 9000))).toEqual(['sent']);
  });
});

test('an idle producer sets no timer, prints no warning and lets the process end', async () => {
  const script = `
    import { setTimeout as delay } from 'node:timers/promises';
    import { KafkaProducer } from '${new URL('../../../shared/adapters/kafka/producer.ts', import.meta.url)}';
    process.on('warning', ({ name }) => name.startsWith('Timeout') && console.log(name));
    const message = { topic: '${await newTopic()}', key: null, value: null, headers: [] };
    const [{ status }] = await new KafkaProducer({ brokers: ['${rig().brokers}'] }).send([message], ${WAIT_MS});
    globalThis.setTimeout = () => console.log('timer');
    await delay(100);
    console.log(status);`;
  expect(await run(process.execPath, ['--import=tsx', '--input-type=module', '--eval', script])).toBe(
    'sent\n',
  );
});
