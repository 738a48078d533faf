/** Checks of brokers, topics and consumer groups. */
import prettyMs from 'pretty-ms';
import { DLQ_MESSAGE_MAX_BYTES } from '../../base/limits.js';
import { retentionOf } from '../../deployment/retention.js';
import { DLQ_TOPIC_MIN_RETENTION_MS, PAUSE_ALARM_MAX_SHARE } from '../limits.js';
import { type Finding, failed, ok, problemsOr, warning } from './check.js';
import { type BrokerFacts, type GroupFacts, lagOf, type TopicFacts } from './kafka-facts.js';

/** An invocation holds 6 MB, in which a record's bytes are base64. */
const DELIVERABLE_RECORD_MAX_BYTES = 4_500_000;

const BROKER_FAULTS: Record<NonNullable<BrokerFacts['problem']>, [code: string, fix: string]> = {
  dns: ['BROKER_DNS', "Correct the broker's name, or turn on DNS resolution in the VPC."],
  port: [
    'BROKER_PORT',
    "Check the port, that the broker runs, and that its security group admits the functions'.",
  ],
  listener: [
    'BROKER_LISTENER',
    "Set the broker's advertised.listeners to an address that the functions can reach.",
  ],
  tls: [
    'BROKER_TLS',
    "Use the port of the source's kind of authentication, and give a private CA's certificate.",
  ],
  credentials: [
    'BROKER_CREDENTIALS',
    "Correct the source's secret, or with IAM the role's kafka-cluster:Connect.",
  ],
  throttled: ['BROKER_THROTTLED', 'Try again. If it lasts, lower the concurrency of its IAM clients.'],
  secret: ['SECRET_UNREADABLE', 'Check the secret, the right to read it, and the route to Secrets Manager.'],
};

export function checkBroker({ problem, message }: BrokerFacts): Finding {
  if (problem === null) return ok('Answers, and accepts the credentials.');
  const [code, fix] = BROKER_FAULTS[problem];
  return failed(code, message, fix);
}

export function spanInWords(ms: number): string {
  return prettyMs(ms, { unitCount: 2, secondsDecimalDigits: 0, hideYear: true });
}

function summary(facts: TopicFacts): string {
  const ms = retentionOf(facts.configs);
  const bytes = Number(facts.configs['retention.bytes'] ?? -1);
  const kept = `${Number.isFinite(ms) ? spanInWords(ms) : 'unlimited'}${bytes > 0 ? ` or ${bytes} bytes a partition` : ''}`;
  return `Partitions: ${facts.partitions}. Replicas: ${facts.replicationFactor}. Retention: ${kept}.`;
}

const alter = (topic: string, setting: string): string =>
  `kafka-configs.sh --bootstrap-server BROKER --alter --topic ${topic} --add-config ${setting}`;

export function checkSourceTopic(topic: string, facts: TopicFacts | null, pauseAlarmMs: number): Finding[] {
  if (!facts) {
    return [
      failed(
        'TOPIC_MISSING',
        'It does not exist, so nothing is consumed.',
        'Create it, or correct its name and deploy.',
      ),
    ];
  }
  const retention = retentionOf(facts.configs);
  const maxBytes = Number(facts.configs['max.message.bytes']);
  return problemsOr(summary(facts), [
    maxBytes > DELIVERABLE_RECORD_MAX_BYTES &&
      warning(
        'SOURCE_MESSAGE_SIZE',
        `It takes messages of ${maxBytes} bytes. Lambda never delivers a record above about ${DELIVERABLE_RECORD_MAX_BYTES}, so such a record is neither processed nor dead-lettered.`,
        `Have producers store large values elsewhere, then run: ${alter(topic, `max.message.bytes=${DELIVERABLE_RECORD_MAX_BYTES}`)}`,
      ),
    pauseAlarmMs > retention * PAUSE_ALARM_MAX_SHARE &&
      warning(
        'SOURCE_RETENTION',
        `It keeps records for ${spanInWords(retention)}, and retention-at-risk fires after ${spanInWords(pauseAlarmMs)} of pause: too late to catch up.`,
        `Set sourceRetention to ${spanInWords(retention)} and deploy, or run: ${alter(topic, `retention.ms=${Math.ceil(pauseAlarmMs / PAUSE_ALARM_MAX_SHARE)}`)}`,
      ),
  ]);
}

export function checkOutputTopic(topic: string, facts: TopicFacts | null): Finding[] {
  if (facts) return [ok(summary(facts))];
  return [
    failed(
      'TOPIC_MISSING',
      'It is in publishesTo and does not exist, so no record that publishes to it can finish.',
      `kafka-topics.sh --bootstrap-server BROKER --create --topic ${topic}`,
    ),
  ];
}

export function checkDlqTopic(topic: string, facts: TopicFacts | null): Finding[] {
  if (!facts) {
    return [
      failed(
        'TOPIC_MISSING',
        'It does not exist. Dead letters still reach the archive, and their copies for it wait on the retry queue.',
        `kafka-topics.sh --bootstrap-server BROKER --create --topic ${topic} --partitions 6 --config retention.ms=${DLQ_TOPIC_MIN_RETENTION_MS}`,
      ),
    ];
  }
  const maxBytes = Number(facts.configs['max.message.bytes'] ?? Number.POSITIVE_INFINITY);
  return problemsOr(summary(facts), [
    (facts.configs['cleanup.policy'] ?? '').includes('compact') &&
      warning(
        'DLQ_COMPACTED',
        'It is compacted, so it keeps only the last dead letter of each key.',
        alter(topic, 'cleanup.policy=delete'),
      ),
    retentionOf(facts.configs) < DLQ_TOPIC_MIN_RETENTION_MS &&
      warning(
        'DLQ_RETENTION',
        `It keeps a dead letter for only ${spanInWords(retentionOf(facts.configs))}.`,
        alter(topic, `retention.ms=${DLQ_TOPIC_MIN_RETENTION_MS}`),
      ),
    maxBytes < DLQ_MESSAGE_MAX_BYTES &&
      warning(
        'DLQ_MESSAGE_SIZE',
        `It takes ${maxBytes} bytes a message, and a dead letter may have ${DLQ_MESSAGE_MAX_BYTES}.`,
        alter(topic, 'max.message.bytes=1048588'),
      ),
  ]);
}

/** The default ids of tools and client libraries. */
const STOCK_CLIENT =
  /^(kafkajs|rdkafka|kcat|console-consumer|sarama|kgo|kafka-python|aiokafka|kafka-lambda-dlq)\b/i;
const MEMBERS_NAMED = 5;

/** A client's id without the numbers and random parts that tell its instances apart. */
function kindOf(clientId: string): string {
  return clientId
    .split(/[^a-z0-9]+/i)
    .filter((part) => !/\d|^[a-f]+$/i.test(part))
    .join('-');
}

function named(members: GroupFacts['members']): string {
  const names = [...new Set(members.map(({ clientId, host }) => `"${clientId}" at ${host}`))];
  return names.slice(0, MEMBERS_NAMED).join(', ') + (names.length > MEMBERS_NAMED ? ' and more' : '');
}

/** AWS does not say what its poller calls itself, so a foreign member is known only by what cannot be the poller. */
function foreignMembers({ members }: GroupFacts, mappingDisabled: boolean): Finding | false {
  const fix =
    'Stop that consumer, or give it a group of its own. The pipeline never sees the records that it takes.';
  const certain = members.filter(({ clientId }) => mappingDisabled || STOCK_CLIENT.test(clientId));
  if (certain.length > 0)
    return failed('FOREIGN_MEMBER', `Another consumer is in the group: ${named(certain)}.`, fix);
  const kinds = new Map(members.map((member) => [kindOf(member.clientId), member]));
  return (
    kinds.size > 1 &&
    failed(
      'FOREIGN_MEMBER',
      `More than one kind of consumer is in the group: ${named([...kinds.values()])}.`,
      fix,
    )
  );
}

export function checkGroup(facts: GroupFacts, mappingDisabled: boolean): Finding[] {
  const expired = facts.partitions.find(({ committed, low }) => BigInt(committed) < BigInt(low));
  const members = facts.members.length > 0 ? named(facts.members) : 'none';
  return problemsOr(
    `Members: ${members}. ${facts.partitions.length > 0 ? `Lag: ${lagOf(facts)}.` : 'Nothing committed yet.'}`,
    [
      foreignMembers(facts, mappingDisabled),
      expired !== undefined &&
        failed(
          'RECORDS_EXPIRED',
          `Kafka has deleted records that were not read: partition ${expired.partition} starts at ${expired.low}, and the group is at ${expired.committed}.`,
          "Raise the topic's retention.ms now, to stop the loss. Only their producer can send those records again.",
        ),
    ],
  );
}
