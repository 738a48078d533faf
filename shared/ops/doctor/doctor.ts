/** Looks at every part of a pipeline, and changes nothing. */
import type { Deployment } from '../../deployment/deployment.js';
import { isDlqError, messageOf } from '../../dlq-error.js';
import { AREAS } from '../../envelope/archive-layout.js';
import { dlqTopics } from '../../envelope/dlq-topics.js';
import { SECOND } from '../../limits.js';
import { readPause } from '../../pipeline/breaker/pause.js';
import type { Mappings } from '../mappings.js';
import * as aws from './aws-checks.js';
import { type Check, examine, failed, unknown, type Verdict } from './check.js';
import type { Inspector } from './inspector.js';
import { judgeBroker, judgeDlqTopic, judgeGroup, judgeSourceTopic } from './kafka-checks.js';
import type { Answer, KafkaFacts, KafkaQuestion } from './kafka-facts.js';
import { judgeMapping } from './mapping-checks.js';
import { judgePause } from './pause-check.js';

export interface Patient {
  deployment: Deployment;
  mappings: Mappings;
  inspector: Inspector;
  now: number;
}

async function mappingChecks({ deployment, mappings }: Patient): Promise<Check[]> {
  // The table's own check says so where this cannot be read.
  const pause = await readPause(deployment.state).catch(() => null);
  const resume = `dlq resume --pipeline ${deployment.pipeline}`;
  const queues = { retry: deployment.retryMappingId, 'last-resort': deployment.lastResortMappingId };
  const checks = await Promise.all([
    ...deployment.sources.map(({ topic, mappingId: id }) =>
      examine(`mapping of ${topic}`, async () =>
        judgeMapping(await mappings.get(id), { id, enable: resume, pausedBy: pause?.cause ?? null }),
      ),
    ),
    ...Object.entries(queues).map(([name, id]) =>
      examine(`mapping of the ${name} queue`, async () => {
        const enable = `aws lambda update-event-source-mapping --uuid ${id} --enabled`;
        return judgeMapping(await mappings.get(id), { id, enable, pausedBy: null });
      }),
    ),
  ]);
  return checks.flat();
}

function judgeAnswer<T>(answer: Answer<T> | undefined, judge: (value: T) => Verdict[]): Verdict[] {
  if (answer && 'value' in answer) return judge(answer.value);
  const { code = 'NOT_CHECKED', message = 'No answer came.' } = answer?.error ?? {};
  const fix =
    code === 'KAFKA_DENIED'
      ? "Give the pipeline's Kafka user that right."
      : 'Mend that, and run dlq doctor again.';
  return [unknown(code, message, fix)];
}

function readerFailed(error: unknown, reader: string): Verdict {
  if (isDlqError(error, 'ACCESS_DENIED')) throw error;
  return failed(
    'READER_FAILED',
    `The function that looks from the brokers' network did not answer: ${messageOf(error)}`,
    `Read the log of ${reader}. A timeout means that its subnets have no route to the brokers or to Secrets Manager.`,
  );
}

async function kafkaChecks({ deployment, mappings }: Patient): Promise<Check[]> {
  const { pipeline, sources, dlq, pauseAlarmSeconds } = deployment;
  const topics = [
    ...sources.map(({ topic }) => topic),
    ...AREAS.flatMap((area) => dlqTopics(pipeline, dlq, area)),
  ];
  const question: KafkaQuestion = {
    topics,
    groups: sources.map(({ groupId, topic }) => ({ groupId, topic })),
  };
  let facts: KafkaFacts;
  try {
    facts = await deployment.ask<KafkaFacts>('diagnose', question);
  } catch (error) {
    return examine('brokers', async () => readerFailed(error, deployment.functions.reader));
  }
  const { brokers, cluster } = facts;
  const checks = brokers.map((broker) => examine(`broker ${broker.broker}`, async () => judgeBroker(broker)));
  if (!cluster) {
    const skipped = unknown('NO_BROKER', 'No broker could be asked.', 'Mend the brokers first.');
    return (await Promise.all([...checks, examine('topics and groups', async () => skipped)])).flat();
  }
  const topicChecks = topics.map((topic, index) =>
    examine(`topic ${topic}`, async () =>
      judgeAnswer(cluster.topics[index], (found) =>
        index < sources.length
          ? judgeSourceTopic(topic, found, pauseAlarmSeconds * SECOND)
          : judgeDlqTopic(topic, found),
      ),
    ),
  );
  const groupChecks = sources.map(({ groupId, mappingId }, index) =>
    examine(`group ${groupId}`, async () => {
      const mapping = await mappings.get(mappingId).catch(() => null);
      return judgeAnswer(cluster.groups[index], (group) => judgeGroup(group, mapping?.state === 'Disabled'));
    }),
  );
  return (await Promise.all([...checks, ...topicChecks, ...groupChecks])).flat();
}

function storeChecks({ deployment, inspector }: Patient): Promise<Check[]>[] {
  const { pipeline, bucket, table, functions, alarmTopicArn } = deployment;
  return [
    ...(['consumer', 'retry'] as const).map((role) =>
      examine(`${role} function`, async () =>
        aws.judgeConcurrency(functions[role], await inspector.reservedConcurrency(functions[role])),
      ),
    ),
    examine('archive', async () => {
      await deployment.archive.folders(`${AREAS[0]}/`);
      return aws.judgeArchive(pipeline, await inspector.lifecycleRules(bucket));
    }),
    examine('retry queue', async () => aws.judgeRetryQueue(await inspector.queue(deployment.retryQueueUrl))),
    examine('last-resort queue', async () =>
      aws.judgeLastResortQueue(await inspector.queue(deployment.lastResortQueueUrl)),
    ),
    examine('state table', async () => aws.judgeTable(await inspector.tableStatus(table))),
    examine('alarm topic', async () =>
      aws.judgeAlarmTopic(alarmTopicArn, await inspector.alarmTopic(alarmTopicArn)),
    ),
  ];
}

export async function examineDeployment(patient: Patient): Promise<Check[]> {
  const { deployment, now } = patient;
  const checks = await Promise.all([
    examine('pause', async () =>
      judgePause(await readPause(deployment.state), ['--pipeline', deployment.pipeline], now),
    ),
    kafkaChecks(patient),
    mappingChecks(patient),
    ...storeChecks(patient),
  ]);
  return checks.flat();
}
