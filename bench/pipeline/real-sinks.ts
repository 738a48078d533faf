/**
 * Dead-letters 10,000 bad records to a real broker and to LocalStack's S3, in turns with Spring Kafka's
 * DeadLetterPublishingRecoverer, which writes to the same broker alone.
 */
import { strictEqual } from 'node:assert';
import { S3Archive } from '../../dist/shared/adapters/aws/s3/s3-archive.js';
import { KafkaProducer } from '../../dist/shared/adapters/kafka/producer.js';
import { LocalLambda } from '../../dist/shared/adapters/local/local-lambda.js';
import { consumer, json } from '../../dist/shared/entry/index.js';
import { createTopic, uniqueName, withAdmin } from '../../test/integration/rig/index.js';
import { scratchFile } from './bundles.js';
import { BATCH, badLineAt, eventOf, eventText } from './earthquakes.js';
import { perSecond, type Row, ratio } from './measure.js';
import { archivedCount, DLQ_PARTITIONS, realSettings, topicCount } from './servers.js';
import { startSpring } from './spring.js';

const RECORDS = 10_000;
/** The first rounds warm up both clients and the broker, and are not counted. */
const WARM_UP_ROUNDS = 2;
const ROUNDS = 7;

/** Dead-letters every record to the topic, and gives the milliseconds that it took. */
type Contender = (topic: string) => Promise<number>;

const keyAt = (index: number): string => `key-${index}`;

async function ours(): Promise<Contender> {
  const { bucket, kafka } = await realSettings();
  const handler = consumer({ value: json(), process() {} });
  const producer = new KafkaProducer(kafka);
  const events = Array.from({ length: RECORDS / BATCH }, (_, batch) => {
    const first = batch * BATCH;
    return eventOf(
      eventText((index) => badLineAt(first + index), { keyOf: (index) => keyAt(first + index) }),
    );
  });
  return async (topic) => {
    const lambda = new LocalLambda(handler, {
      archive: new S3Archive(bucket, topic),
      producer,
      dlq: { topic },
    });
    const start = performance.now();
    for (const event of events) await lambda.invoke(event.fresh());
    const ms = performance.now() - start;
    strictEqual(await archivedCount({ bucket, pipeline: topic }), RECORDS);
    return ms;
  };
}

/** Milliseconds a record, by contender and round. */
async function measure(contenders: Contender[]): Promise<number[][]> {
  const times = contenders.map((): number[] => []);
  const topics: string[] = [];
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const [index, run] of contenders.entries()) {
      const topic = await createTopic(uniqueName('bench'), DLQ_PARTITIONS);
      topics.push(topic);
      const ms = await run(topic);
      strictEqual(await topicCount(topic), RECORDS);
      if (round >= 0) times[index]?.push(ms / RECORDS);
    }
  }
  await withAdmin((admin) => admin.deleteTopics({ topics }));
  return times;
}

export async function realSinkRows(): Promise<Row[]> {
  const lines = Array.from({ length: RECORDS }, (_, index) => `${keyAt(index)}\t${badLineAt(index)}`);
  const file = scratchFile('records.tsv', lines.join('\n'));
  const spring = await startSpring('SpringRecoverer.java', file, `${DLQ_PARTITIONS}`);
  try {
    const [waiting, notWaiting, both] = (await measure([
      (topic) => spring.run(topic, 'wait'),
      (topic) => spring.run(topic, 'flush'),
      await ours(),
    ])) as [number[], number[], number[]];
    const row = (peer: string, times: number[], least: number): Row => {
      const { text, value } = ratio(times, both);
      return {
        work: `10,000 bad records to a real broker and S3, against Spring Kafka ${peer}`,
        target: `${least} times its rate`,
        measured: `${text}; ${perSecond(both)} against ${perSecond(times)}`,
        holds: value >= least,
      };
    };
    return [row('waiting for each send', waiting, 3), row('not waiting', notWaiting, 0.7)];
  } finally {
    spring.stop();
  }
}
