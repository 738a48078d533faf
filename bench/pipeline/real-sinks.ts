/**
 * Dead-letters 10,000 bad records to a real broker and to LocalStack's S3, in turns with Spring Kafka's
 * DeadLetterPublishingRecoverer, which writes to the same broker alone.
 */
import { strictEqual } from 'node:assert';
import { spawn } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { S3Archive } from '../../dist/shared/adapters/aws/s3-archive.js';
import { KafkaProducer } from '../../dist/shared/adapters/kafka/producer.js';
import { KafkaReader } from '../../dist/shared/adapters/kafka/reader.js';
import { LocalLambda } from '../../dist/shared/adapters/local/local-lambda.js';
import { consumer, json } from '../../dist/shared/entry/index.js';
import type { Archive } from '../../dist/shared/ports.js';
import { type KafkaEvent, writeKafkaEvent } from '../../dist/shared/record/event.js';
import {
  awsEnvironment,
  createBucket,
  createTopic,
  mavenClassPath,
  plaintextConnection,
  rig,
  scratchFolder,
  uniqueName,
  withAdmin,
} from '../../test/integration/rig/index.js';
import { badLineAt } from './earthquakes.js';
import { perSecond, type Row, ratio } from './measure.js';

const RECORDS = 10_000;
/** As many of these records as fit one of Lambda's events. */
const BATCH_RECORDS = 5000;
const PARTITIONS = 6;
/** The first rounds warm up both clients and the broker, and are not counted. */
const WARM_UP_ROUNDS = 2;
const ROUNDS = 5;
const SPRING = ['org.springframework.kafka:spring-kafka:4.2.0', 'org.slf4j:slf4j-nop:2.0.17'];

interface Contender {
  name: string;
  /** Dead-letters every record to the topic, and gives the milliseconds that it took. */
  run(topic: string): Promise<number>;
}

const base64 = (text: string): string => Buffer.from(text).toString('base64');

const records = Array.from({ length: RECORDS }, (_, index) => ({
  key: `key-${index}`,
  value: badLineAt(index),
}));

function freshEvents(): KafkaEvent[] {
  const origin = { cluster: null, topic: 'quakes', timestamp: Date.now(), timestamp_type: 'CREATE_TIME' };
  const sources = records.map(({ key, value }, offset) => ({
    ...origin,
    partition: offset % PARTITIONS,
    offset: String(offset),
    key: base64(key),
    value: base64(value),
    headers: [{ name: 'source', value: base64('usgs') }],
  }));
  return [sources.slice(0, BATCH_RECORDS), sources.slice(BATCH_RECORDS)].map(writeKafkaEvent);
}

async function archivedCount(archive: Archive): Promise<number> {
  let count = 0;
  for await (const { key } of archive.list('dead-letters/')) {
    count += gunzipSync((await archive.get(key)) as Buffer)
      .toString()
      .trimEnd()
      .split('\n').length;
  }
  return count;
}

function ours(name: string, openArchive: (pipeline: string) => Archive): Contender {
  const handler = consumer({ value: json(), process() {} });
  const producer = new KafkaProducer(plaintextConnection());
  return {
    name,
    async run(topic) {
      const archive = openArchive(topic);
      const lambda = new LocalLambda(handler, { archive, producer, dlq: { topic } });
      const events = freshEvents();
      const start = performance.now();
      for (const event of events) await lambda.invoke(event);
      const ms = performance.now() - start;
      strictEqual(await archivedCount(archive), RECORDS, `${name} left records out of the archive`);
      return ms;
    },
  };
}

async function startSpring(
  folder: string,
): Promise<{ contender(name: string, mode: string): Contender; stop(): void }> {
  const file = join(folder, 'records.tsv');
  writeFileSync(file, records.map(({ key, value }) => `${key}\t${value}`).join('\n'));
  const source = fileURLToPath(new URL('SpringRecoverer.java', import.meta.url));
  const args = [
    '-cp',
    await mavenClassPath('spring', SPRING),
    source,
    rig().brokers.join(),
    file,
    `${PARTITIONS}`,
  ];
  const java = spawn('java', args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const answers = createInterface({ input: java.stdout })[Symbol.asyncIterator]();
  return {
    contender: (name, mode) => ({
      name,
      async run(topic) {
        java.stdin.write(`${topic} ${mode}\n`);
        return Number((await answers.next()).value);
      },
    }),
    stop: () => java.kill(),
  };
}

/** Milliseconds a record, by contender and round. */
async function measure(contenders: Contender[]): Promise<number[][]> {
  const reader = new KafkaReader(plaintextConnection());
  const times = contenders.map((): number[] => []);
  const topics: string[] = [];
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const [index, { name, run }] of contenders.entries()) {
      const topic = await createTopic(uniqueName('bench'), PARTITIONS);
      topics.push(topic);
      const ms = await run(topic);
      const written = (await reader.partitions(topic))?.reduce((sum, { high }) => sum + Number(high), 0);
      strictEqual(written, RECORDS, `${name} wrote ${written} records to the topic`);
      if (round >= 0) times[index]?.push(ms / RECORDS);
    }
  }
  await withAdmin((admin) => admin.deleteTopics({ topics }));
  return times;
}

export async function realSinkRows(): Promise<Row[]> {
  Object.assign(process.env, awsEnvironment(rig().localstack));
  const folder = scratchFolder('bench');
  const spring = await startSpring(folder);
  try {
    const bucket = await createBucket();
    const [waiting, notWaiting, both] = (await measure([
      spring.contender('Spring Kafka, waiting for each send', 'wait'),
      spring.contender('Spring Kafka, not waiting', 'flush'),
      ours('kafka-lambda-dlq', (pipeline) => new S3Archive(bucket, pipeline)),
    ])) as [number[], number[], number[]];
    const { text, value } = ratio(waiting, both);
    const measured = `${text}; ${perSecond(both)}. Spring: ${perSecond(waiting)}, and ${perSecond(notWaiting)} when it does not wait for each send`;
    return [
      {
        work: '10,000 bad records to a real broker and S3',
        target: "3 times Spring Kafka's default",
        measured,
        holds: value >= 3,
      },
    ];
  } finally {
    spring.stop();
    rmSync(folder, { recursive: true });
  }
}
