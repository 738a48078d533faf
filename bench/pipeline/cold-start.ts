/** New processes, against what a user would otherwise deploy. Both sides reach the same servers on the clock. */
import { strictEqual } from 'node:assert';
import { bundle, type Invoked, invokeCold, OUR_HANDLER, scratchFile, totalOf } from './bundles.js';
import { BATCH, badLineAt, eventText, lineAt } from './earthquakes.js';
import { median, type Row, ratio } from './measure.js';
import { archivedCount, realSettings, topicCount } from './servers.js';

/** It keeps no order, so a healthy batch makes no call. A bad record goes to S3 and to a queue. */
const PEER_HANDLER = `import { kafkaConsumer } from '@aws-lambda-powertools/kafka';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';

const { bucket, queueUrl } = JSON.parse(process.env.DLQ_SETTINGS);
const [s3, sqs] = [new S3Client({ forcePathStyle: true }), new SQSClient({})];
export const table = new DynamoDBClient({});

export const handler = kafkaConsumer(async (event) => {
  for (const record of event.records) {
    try {
      globalThis.seen += record.value.id.length;
    } catch (error) {
      const body = JSON.stringify({ value: record.originalValue, error: error.message });
      await Promise.all([
        s3.send(new PutObjectCommand({ Bucket: bucket, Key: 'peer/' + record.timestamp, Body: body })),
        sqs.send(new SendMessageCommand({ QueueUrl: queueUrl, MessageBody: body })),
      ]);
      console.log('{"dlq_routed_total":1}');
    }
  }
}, { value: { type: 'json' } });`;

const ROUNDS = 21;
const DEFAULT_BATCH = 100;

/** The first `bad` of `count` records do not parse. */
function race(work: string, settings: object, count: number, bad: number): Row {
  const valueAt = (index: number): string => (index < bad ? badLineAt : lineAt)(index);
  const eventFile = scratchFile('cold.json', eventText(valueAt, { count }));
  let expected = 0;
  for (let index = bad; index < count; index++) expected += JSON.parse(lineAt(index)).id.length;
  const timeOf = (bundled: string): number => {
    const invoked: Invoked = invokeCold(bundled, eventFile, settings);
    strictEqual(invoked.seen, expected);
    strictEqual(totalOf(invoked, 'dlq_routed_total'), bad);
    return invoked.ms;
  };
  const [ourBundle, peerBundle] = [bundle('ours', OUR_HANDLER), bundle('peer', PEER_HANDLER)];
  const [ours, peer]: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    ours.push(timeOf(ourBundle));
    peer.push(timeOf(peerBundle));
  }
  const { text, value } = ratio(ours, peer);
  return {
    work: `Cold start, to ${work}`,
    target: "at most the time of Powertools with the SDK's clients",
    measured: `${text}; ${median(ours).toFixed(0)} ms against ${median(peer).toFixed(0)} ms`,
    holds: value <= 1,
  };
}

export async function coldStartRows(): Promise<Row[]> {
  const settings = await realSettings();
  return [DEFAULT_BATCH, BATCH].map((count) =>
    race(`the end of ${count.toLocaleString('en')} healthy records`, settings, count, 0),
  );
}

export async function firstDeadLetterRows(): Promise<Row[]> {
  const settings = await realSettings();
  const row = race('a first dead letter', settings, DEFAULT_BATCH, 1);
  strictEqual(await archivedCount(settings), ROUNDS);
  strictEqual(await topicCount(settings.dlq.topic), ROUNDS);
  return [row];
}
