/** Gathers what `dlq doctor` checks. It runs in the brokers' network, joins no group and writes nothing. */
import { once } from 'node:events';
import { DlqError, isDlqError, messageOf } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import type { SourceGroup } from '../deployment/pipeline-topics.js';
import { shortestRetention } from '../deployment/retention.js';
import type { KafkaConnection } from '../deployment/settings.js';
import type { Answer, GroupFacts, KafkaFacts, KafkaQuestion, TopicFacts } from '../ops/doctor/kafka-facts.js';
import type { Actions } from '../ops/gateway/protocol.js';
import { KafkaAdmin } from './kafka/admin.js';
import { diagnoseBrokers } from './kafka/diagnose.js';
import { KafkaReader } from './kafka/reader.js';
import { KafkaTransactions } from './kafka/transactions/transactions.js';
import { partitionLags, streamMarks } from './kafka-lag.js';

/** For doctor's questions to a cluster. With the time to try each broker, it fits in the function's minute. */
const KAFKA_ANSWER_TIMEOUT_MS = 15 * SECOND;

function answer<T>(value: Promise<T>): Promise<Answer<T>> {
  const late = once(AbortSignal.timeout(KAFKA_ANSWER_TIMEOUT_MS), 'abort').then(() => {
    throw new DlqError('KAFKA_UNREACHABLE', 'The brokers did not answer in time.');
  });
  return Promise.race([value, late]).then(
    (found) => ({ value: found }),
    (error) => ({
      error: { code: isDlqError(error) ? error.code : 'KAFKA_ERROR', message: messageOf(error) },
    }),
  );
}

/** The few that are checked, of the dozens that a topic has. */
const CHECKED_CONFIGS = ['retention.ms', 'retention.bytes', 'cleanup.policy', 'max.message.bytes'];

async function topicFacts(admin: KafkaAdmin, topic: string): Promise<TopicFacts | null> {
  const description = await admin.describeTopic(topic);
  if (!description) return null;
  const configs = Object.entries(await admin.topicConfigs(topic)).filter(([name]) =>
    CHECKED_CONFIGS.includes(name),
  );
  return { ...description, configs: Object.fromEntries(configs) };
}

async function groupFacts(
  admin: KafkaAdmin,
  reader: KafkaReader,
  { groupId, topic }: KafkaQuestion['groups'][number],
): Promise<GroupFacts> {
  const { members } = await admin.describeGroup(groupId);
  // The ranges first: a start that moves on between the two reads must not look like a loss.
  const ranges = await reader.partitions(topic);
  const offsets = ranges ? await admin.groupOffsets(groupId, topic) : [];
  const partitions = offsets.flatMap(({ partition, offset }) => {
    const range = ranges?.find((candidate) => candidate.partition === partition);
    return range ? [{ ...range, committed: offset }] : [];
  });
  const unstarted = (ranges ?? [])
    .filter((range) => !offsets.some(({ partition }) => partition === range.partition))
    .reduce((sum, { low, high }) => sum + Number(BigInt(high) - BigInt(low)), 0);
  return { members: members.map(({ clientId, host }) => ({ clientId, host })), partitions, unstarted };
}

interface Clients {
  admin: KafkaAdmin;
  reader: KafkaReader;
  transactions: KafkaTransactions;
}

async function gatherKafkaFacts(
  { admin, reader }: Clients,
  connection: KafkaConnection,
  question: KafkaQuestion,
): Promise<KafkaFacts> {
  const brokers = await diagnoseBrokers(connection);
  if (brokers.every(({ problem }) => problem !== null)) return { brokers, cluster: null };
  const [topics, groups] = await Promise.all([
    Promise.all(question.topics.map((topic) => answer(topicFacts(admin, topic)))),
    Promise.all(question.groups.map((group) => answer(groupFacts(admin, reader, group)))),
  ]);
  // A seed may answer while every broker that it advertises does not, which is one fault and not many.
  const isCutOff =
    brokers.some(({ problem }) => problem) && [...topics, ...groups].every((one) => 'error' in one);
  return { brokers, cluster: isCutOff ? null : { topics, groups } };
}

/** A broker leaves out the topics that the caller may not describe, so one that was there before is asked for by name. */
async function listTopics({ admin }: Clients, { known }: { known: string[] }): Promise<string[]> {
  const topics = await admin.listTopics();
  for (const topic of known)
    if (!topics.includes(topic) && (await admin.describeTopic(topic))) topics.push(topic);
  return topics;
}

/** Null for ever, since JSON has no infinity. */
async function readRetention(
  { admin }: Clients,
  { topics, declaredMs }: { topics: string[]; declaredMs: number },
): Promise<number | null> {
  const ms = await shortestRetention(topics, (topic) => admin.topicConfigs(topic), declaredMs);
  return Number.isFinite(ms) ? ms : null;
}

/** The reader function's actions for `dlq doctor`, `dlq status` and the search for new topics. */
export function factActions(connection: KafkaConnection, sources: readonly SourceGroup[]): Actions {
  // Each has clients of its own, so that it sees today's secret and not a connection that was made with yesterday's.
  const action =
    <Input>(work: (clients: Clients, input: Input) => Promise<unknown>) =>
    (input: Input): Promise<unknown> => {
      const clients = {
        admin: new KafkaAdmin(connection),
        reader: new KafkaReader(connection),
        transactions: new KafkaTransactions(connection),
      };
      return work(clients, input).finally(() =>
        Promise.all(Object.values(clients).map((client) => client.close())),
      );
    };
  return {
    diagnose: action((clients, question: KafkaQuestion) => gatherKafkaFacts(clients, connection, question)),
    topics: action(listTopics),
    retention: action(readRetention),
    lag: action((clients) => partitionLags(clients, sources)),
    marks: action(streamMarks),
  };
}
