import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { dlq, tempFolder } from '../../support/cli.js';
import { archived, BINARY, base64, headers } from '../../support/dead-letter-samples.js';
import {
  createTopic,
  kafkaClient,
  kcat,
  mavenClassPath,
  readTopic,
  rig,
  scratchFolder,
  uniqueName,
  withAdmin,
} from '../rig/index.js';
import { startService } from '../rig/processes.js';

/** Each Java program, with what it needs and the last topics that it fills. */
const TOOLS = {
  ForeignDeadLetters: {
    artifacts: [
      'org.apache.kafka:connect-runtime:4.1.1',
      'org.apache.kafka:connect-file:4.1.1',
      'org.springframework.kafka:spring-kafka:4.2.0',
    ],
    fills: ['.connect', '.spring.spring', '-dlt'],
  },
  OlderSpringKafka: {
    // Its own Kafka client is too old for a Kafka 4 broker.
    artifacts: [
      'org.springframework.kafka:spring-kafka:2.2.15.RELEASE',
      'org.apache.kafka:kafka-clients:2.3.1',
    ],
    fills: ['.older'],
  },
  SpringCloudStream: {
    artifacts: [
      'org.springframework.cloud:spring-cloud-stream-binder-kafka:5.0.0',
      'org.slf4j:slf4j-api:2.0.17',
    ],
    fills: ['.cloud'],
  },
};

const topic = uniqueName('orders');
const folder = scratchFolder('connect');
const brokers = () => ['--brokers', rig().brokers.join()];
const timestamp = Date.now() - 3_600_000;
/** None is what Connect's JSON converter wants. Offsets past 127 put bytes that are not text into Spring's headers. */
const SKIPPED = 200;
const records = [
  { key: BINARY, value: BINARY, headers: { trace: [Buffer.from('a'), Buffer.from('b')], bin: BINARY } },
  { key: null, value: Buffer.from('{"total": "é'), headers: {} },
  { key: Buffer.from('k'), value: Buffer.from('{ "no" : "schema" }\r\n'), headers: {} },
];
const originals = records.map(({ key, value }, index) => ({
  topic,
  partition: 1,
  offset: `${SKIPPED + index}`,
  timestamp: timestamp + index,
  timestamp_type: 'CREATE_TIME',
  key: key && base64(key),
  value: base64(value),
  headers: index === 0 ? headers(['trace', 'a'], ['trace', 'b'], ['bin', BINARY]) : [],
}));

beforeAll(async () => {
  await Promise.all(
    ['', '.connect', '.spring', '.spring.spring', '-retry', '-dlt', '.older', '.cloud'].map((ending) =>
      createTopic(topic + ending, 2),
    ),
  );
  const producer = kafkaClient().producer();
  await producer.connect();
  const fillers = Array.from({ length: SKIPPED }, () => ({ partition: 1, value: '' }));
  const messages = records.map((record, index) => ({
    ...record,
    partition: 1,
    timestamp: `${timestamp + index}`,
  }));
  await producer.send({ topic, messages: [...fillers, ...messages] });
  await producer.disconnect();
  await withAdmin(async (admin) => {
    // kafkajs loads a topic's metadata here, and not in the deletion.
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 1, offset: `${SKIPPED}` }] });
  });

  const isFull = async (ending) => (await readTopic(topic + ending)).length === records.length;
  const runTool = async ([name, { artifacts, fills }]) => {
    const program = fileURLToPath(new URL(`${name}.java`, import.meta.url));
    const java = [
      '-XX:TieredStopAtLevel=1',
      '-XX:+UseSerialGC',
      '-Xmx512m',
      '-cp',
      await mavenClassPath(name, artifacts),
    ];
    const tool = await startService({
      name,
      program: 'java',
      args: [...java, program, rig().brokers.join(), topic, folder],
      folder,
      async ready() {
        for (const ending of fills) if (!(await isFull(ending))) return false;
        return true;
      },
    });
    await tool.stop();
  };
  await Promise.all(Object.entries(TOOLS).map(runTool));
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** Through kafkajs's own consumer, which shares no code with the importer's reader. */
async function consumed(name) {
  const consumer = kafkaClient().consumer({ groupId: uniqueName('check'), maxWaitTimeInMs: 20 });
  const messages: any[] = [];
  await consumer.subscribe({ topic: name, fromBeginning: true });
  await consumer.run({ autoCommit: false, eachMessage: async ({ message }) => void messages.push(message) });
  await expect.poll(() => messages.length, { timeout: 60_000 }).toBe(records.length);
  await consumer.disconnect();
  return messages;
}

const SPRING_ERROR = {
  error_name: 'java.lang.IllegalStateException',
  stack_trace: expect.stringContaining('no customer'),
};

it.each([
  [
    '.connect',
    'connect',
    { error_name: 'org.apache.kafka.connect.errors.DataException', failed_step: 'VALUE_CONVERTER' },
  ],
  ['.spring', 'spring', SPRING_ERROR],
  ['.spring.spring', 'spring', SPRING_ERROR],
  ['.older', 'spring', { error_name: expect.stringContaining('DeserializationException') }],
  ['.cloud', 'spring-cloud-stream', SPRING_ERROR],
  ['-dlt', 'spring-retry', { ...SPRING_ERROR, retry_count: 2 }],
])('imports %s with the true origin, and replays it byte for byte', async (ending, layout, error) => {
  const archive = ['--archive', tempFolder()];
  const importTopic = async () =>
    (await dlq(['import', '--topic', topic + ending, ...brokers(), ...archive, '--json'])).json();

  expect(await importTopic()).toMatchObject({ imported: 3, unrecognised: 0, layouts: { [layout]: 3 } });
  const letters = archived(archive[1]!).sort((a, b) => a.source.offset - b.source.offset);
  expect(letters).toMatchObject(originals.map((source) => ({ ...error, source })));
  expect(await importTopic()).toMatchObject({ imported: 0, duplicates: 3 });

  const stdin = await kcat(['-C', '-t', topic + ending, '-e', '-q', '-J', '-X', 'fetch.wait.max.ms=10']);
  expect((await dlq(['import', '-', ...archive, '--json'], { stdin })).json()).toMatchObject({
    imported: 0,
    duplicates: 3,
  });

  const again = await createTopic(uniqueName('again'));
  const destination = ['--to-topic', again, ...brokers()];
  const replay = await dlq(['replay', '--from', '1d', ...destination, ...archive, '--yes', '--json']);
  expect(replay.json()).toMatchObject({ published: 3 });
  const replayed = (await consumed(again)).map(({ key, value, headers }) => {
    const own = Object.entries(headers).filter(([name]) => !/^(dlq-|reprocessed|original_error)/.test(name));
    return { key, value, headers: Object.fromEntries(own) };
  });
  expect(replayed).toEqual(expect.arrayContaining(records));
});
