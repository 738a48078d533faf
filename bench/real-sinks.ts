/**
 * Dead-letters 10,000 bad records to a real broker and to LocalStack's S3, in turns with Spring Kafka's
 * DeadLetterPublishingRecoverer, which writes to the same broker alone. It needs what the stack tests need.
 */
import { strictEqual } from 'node:assert';
import { spawn } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { S3Archive } from '../shared/adapters/aws/s3-archive.js';
import { KafkaProducer } from '../shared/adapters/kafka/producer.js';
import { KafkaReader } from '../shared/adapters/kafka/reader.js';
import { LocalLambda } from '../shared/adapters/local/local-lambda.js';
import { MemoryArchive } from '../shared/adapters/local/memory-archive.js';
import { consumer, json } from '../shared/entry/index.js';
import type { Archive } from '../shared/ports.js';
import { type KafkaEvent, writeKafkaEvent } from '../shared/record/event.js';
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
} from '../test/integration/rig/index.js';
import { RIG_VARIABLE, startRig } from '../test/integration/rig/rig.js';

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

/** Each lacks its last brace, so that the parser reads all of it before it fails. */
function badRecords(): { key: string; value: string }[] {
  const path = join(process.env.DLQ_DATA_DIR ?? '../shared/data', 'usgs/earthquakes.jsonl');
  const lines = readFileSync(path, 'utf8').trimEnd().split('\n');
  return Array.from({ length: RECORDS }, (_, index) => ({
    key: `key-${index}`,
    value: (lines[index % lines.length] as string).slice(0, -1),
  }));
}

const records = badRecords();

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

/** Records a second, by contender and round. */
async function measure(contenders: Contender[]): Promise<number[][]> {
  const reader = new KafkaReader(plaintextConnection());
  const rates = contenders.map((): number[] => []);
  const topics: string[] = [];
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const [index, { name, run }] of contenders.entries()) {
      const topic = await createTopic(uniqueName('bench'), PARTITIONS);
      topics.push(topic);
      const ms = await run(topic);
      const written = (await reader.partitions(topic))?.reduce((sum, { high }) => sum + Number(high), 0);
      strictEqual(written, RECORDS, `${name} wrote ${written} records to the topic`);
      if (round >= 0) rates[index]?.push((RECORDS / ms) * 1000);
    }
  }
  await withAdmin((admin) => admin.deleteTopics({ topics }));
  return rates.map((list) => list.sort((a, b) => a - b));
}

function printTable(contenders: Contender[], rates: number[][]): void {
  const median = (list: number[] = []): number => list[list.length >> 1] as number;
  const whole = (rate = 0): string => Math.round(rate).toLocaleString('en-US');
  console.log(
    `| ${whole(RECORDS)} bad records | Records a second | Slowest to fastest of ${ROUNDS} | Times Spring's default |`,
  );
  console.log('|---|---:|---:|---:|');
  for (const [index, list] of rates.entries()) {
    const ratio = (median(list) / median(rates[0])).toFixed(1);
    console.log(
      `| ${contenders[index]?.name} | ${whole(median(list))} | ${whole(list[0])} to ${whole(list.at(-1))} | ${ratio} |`,
    );
  }
}

const ownRig = process.env[RIG_VARIABLE] ? undefined : await startRig();
if (ownRig) process.env[RIG_VARIABLE] = ownRig.file;
Object.assign(process.env, awsEnvironment(rig().localstack));
const folder = scratchFolder('bench');
const spring = await startSpring(folder);
try {
  const bucket = await createBucket();
  const contenders = [
    spring.contender('Spring Kafka, waiting for each send (its default), to Kafka alone', 'wait'),
    spring.contender('Spring Kafka, not waiting, to Kafka alone', 'flush'),
    ours('kafka-lambda-dlq, to Kafka and S3', (pipeline) => new S3Archive(bucket, pipeline)),
    ours('kafka-lambda-dlq, to Kafka and an archive in memory', () => new MemoryArchive()),
  ];
  printTable(contenders, await measure(contenders));
} finally {
  spring.stop();
  rmSync(folder, { recursive: true });
  await ownRig?.stop();
}
