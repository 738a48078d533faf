/** Looks at every part of a pipeline, and changes nothing. */
import { isDlqError, messageOf } from '../../base/dlq-error.js';
import { SECOND } from '../../base/limits.js';
import { AREAS } from '../../envelope/archive-layout.js';
import { allDlqTopics } from '../../envelope/dlq-topics.js';
import { readPause } from '../../pipeline/breaker/pause.js';
import type { Inspection } from '../deployed-pipeline.js';
import { readDiscovery } from '../discovery/stored.js';
import * as aws from './aws-checks.js';
import { type Check, examine, type Finding, failed, unknown } from './check.js';
import { checkDiscovery } from './discovery-check.js';
import { checkMarks } from './exactly-once-check.js';
import {
  checkBroker,
  checkDlqTopic,
  checkGroup,
  checkOutputTopic,
  checkSourceTopic,
} from './kafka-checks.js';
import type { Answer, KafkaFacts, KafkaQuestion, TopicFacts } from './kafka-facts.js';
import { checkMapping } from './mapping-checks.js';
import { checkPause } from './pause-check.js';
import { checkPoller } from './poller-check.js';

async function mappingChecks({ deployment, mappings }: Inspection): Promise<Check[]> {
  // The table's own check says so where this cannot be read.
  const pause = await readPause(deployment.state).catch(() => null);
  const resume = `dlq resume --pipeline ${deployment.pipeline}`;
  const queues = { retry: deployment.retryMappingId, 'last-resort': deployment.lastResortMappingId };
  const checks = await Promise.all([
    ...deployment.sources.map(({ topic, mappingId: id }) =>
      examine(`mapping of ${topic}`, async () =>
        checkMapping(await mappings.get(id), { id, enable: resume, pausedBy: pause?.cause ?? null }),
      ),
    ),
    ...Object.entries(queues).map(([name, id]) =>
      examine(`mapping of the ${name} queue`, async () => {
        const enable = `aws lambda update-event-source-mapping --uuid ${id} --enabled`;
        return checkMapping(await mappings.get(id), { id, enable, pausedBy: null });
      }),
    ),
  ]);
  return checks.flat();
}

function checkAnswer<T>(answer: Answer<T> | undefined, check: (value: T) => Finding[]): Finding[] {
  if (answer && 'value' in answer) return check(answer.value);
  const { code = 'NOT_CHECKED', message = 'No answer came.' } = answer?.error ?? {};
  const fix =
    code === 'KAFKA_DENIED'
      ? "Give the pipeline's Kafka user that right."
      : 'Fix that, and run dlq doctor again.';
  return [unknown(code, message, fix)];
}

function readerFailed(error: unknown, reader: string): Finding {
  if (isDlqError(error, 'ACCESS_DENIED')) throw error;
  return failed(
    'READER_FAILED',
    `The function that looks from the brokers' network did not answer: ${messageOf(error)}`,
    `Read the log of ${reader}. A timeout means that its subnets have no route to the brokers or to Secrets Manager.`,
  );
}

type TopicCheck = (topic: string, facts: TopicFacts | null) => Finding[];

async function kafkaChecks({ deployment, mappings }: Inspection): Promise<Check[]> {
  const { pipeline, sources, dlq, pauseAlarmSeconds, publishTopics = [] } = deployment;
  const checkSource: TopicCheck = (topic, facts) =>
    checkSourceTopic(topic, facts, pauseAlarmSeconds * SECOND);
  // A topic with two uses gets the later check.
  const checkOf = new Map<string, TopicCheck>([
    ...publishTopics.map((topic) => [topic, checkOutputTopic] as const),
    ...sources.map(({ topic }) => [topic, checkSource] as const),
    ...allDlqTopics(pipeline, dlq).map((topic) => [topic, checkDlqTopic] as const),
  ]);
  const topics = [...checkOf.keys()];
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
  const checks = brokers.map((broker) => examine(`broker ${broker.broker}`, async () => checkBroker(broker)));
  if (!cluster) {
    const skipped = unknown('NO_BROKER', 'No broker could be asked.', 'Fix the brokers first.');
    return (await Promise.all([...checks, examine('topics and groups', async () => skipped)])).flat();
  }
  const topicChecks = [...checkOf].map(([topic, check], index) =>
    examine(`topic ${topic}`, async () => checkAnswer(cluster.topics[index], (found) => check(topic, found))),
  );
  const prefix = deployment.exactlyOnce?.transactionalIdPrefix;
  const markChecks = sources.flatMap((source) =>
    prefix ? examine(`marks of ${source.topic}`, () => checkMarks(deployment, prefix, source)) : [],
  );
  const groupChecks = sources.map(({ groupId, mappingId }, index) =>
    examine(`group ${groupId}`, async () => {
      const mapping = await mappings.get(mappingId).catch(() => null);
      return checkAnswer(cluster.groups[index], (group) => checkGroup(group, mapping?.state === 'Disabled'));
    }),
  );
  return (await Promise.all([...checks, ...topicChecks, ...groupChecks, ...markChecks])).flat();
}

async function discoveryChecks({ deployment: { topicPattern, state }, clock }: Inspection): Promise<Check[]> {
  if (!topicPattern) return [];
  return examine('topic pattern', async () =>
    checkDiscovery(topicPattern, (await readDiscovery(state))?.value, clock.now()),
  );
}

/** Every topic's mapping has the same network and secret, so one stands for all. */
async function pollerChecks({ deployment: { sources }, inspector }: Inspection): Promise<Check[]> {
  return examine("Lambda's poller", async () => {
    const facts = sources[0] && (await inspector.poller(sources[0].mappingId));
    return facts ? checkPoller(facts) : [];
  });
}

function storeChecks({ deployment, inspector }: Inspection): Promise<Check[]>[] {
  const { pipeline, bucket, table, functions, alarmTopicArn } = deployment;
  return [
    ...(['consumer', 'retry'] as const).map((role) =>
      examine(`${role} function`, async () =>
        aws.checkConcurrency(functions[role], await inspector.reservedConcurrency(functions[role])),
      ),
    ),
    examine('archive', async () => {
      await deployment.archive.folders(`${AREAS[0]}/`);
      return aws.checkArchive(
        pipeline,
        await inspector.lifecycleRules(bucket),
        await inspector.keepsVersions(bucket),
      );
    }),
    examine('retry queue', async () => aws.checkRetryQueue(await inspector.queue(deployment.retryQueueUrl))),
    examine('last-resort queue', async () =>
      aws.checkLastResortQueue(await inspector.queue(deployment.lastResortQueueUrl)),
    ),
    examine('state table', async () => aws.checkTable(await inspector.tableStatus(table))),
    examine('alarm topic', async () =>
      aws.checkAlarmTopic(alarmTopicArn, await inspector.alarmTopic(alarmTopicArn)),
    ),
  ];
}

export async function examineDeployment(inspection: Inspection): Promise<Check[]> {
  const { deployment, clock } = inspection;
  const checks = await Promise.all([
    examine('pause', async () =>
      checkPause(await readPause(deployment.state), ['--pipeline', deployment.pipeline], clock.now()),
    ),
    kafkaChecks(inspection),
    discoveryChecks(inspection),
    pollerChecks(inspection),
    mappingChecks(inspection),
    ...storeChecks(inspection),
  ]);
  return checks.flat();
}
