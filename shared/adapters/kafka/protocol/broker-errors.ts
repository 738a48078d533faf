import protocol from 'kafkajs/src/protocol/error.js';
import { DlqError, withoutFullStop } from '../../../base/dlq-error.js';
import type { ErrorCode } from '../../../base/error-codes.js';

/** What each operation needs: as a Kafka ACL, and as an action of MSK's IAM. */
const PERMISSIONS = {
  'describe the topic': ['Describe', 'DescribeTopic'],
  'read the configuration of the topic': ['DescribeConfigs', 'DescribeTopicDynamicConfiguration'],
  'create the topic': ['Create', 'CreateTopic'],
  'read the topic': ['Read', 'ReadData'],
  'write to the topic': ['Write', 'WriteData'],
  'describe the group': ['Describe', 'DescribeGroup'],
  'commit for the group': ['Read', 'AlterGroup'],
  'find the transactional id': ['Describe', 'DescribeTransactionalId'],
  'use the transactional id': ['Write', 'AlterTransactionalId'],
} as const;

export type Operation = keyof typeof PERMISSIONS;

const CODES: Record<string, ErrorCode> = {
  UNKNOWN_TOPIC_OR_PARTITION: 'NO_SUCH_TOPIC',
  INVALID_TOPIC_EXCEPTION: 'NO_SUCH_TOPIC',
  OFFSET_OUT_OF_RANGE: 'OFFSET_OUT_OF_RANGE',
  INVALID_PRODUCER_EPOCH: 'KAFKA_FENCED',
  INVALID_PRODUCER_ID_MAPPING: 'KAFKA_FENCED',
  INVALID_TXN_STATE: 'KAFKA_FENCED',
};

/** An error code in a broker's answer. */
export class BrokerError extends DlqError {
  /** Kafka's name for it, such as `NOT_LEADER_FOR_PARTITION`. */
  readonly type: string;
  readonly retriable: boolean;

  constructor(errorCode: number, operation: Operation, name: string, detail?: string | null) {
    const { type, retriable, message } = protocol.createErrorFromCode(errorCode);
    const what = `${operation} ${JSON.stringify(name)}`;
    const [acl, action] = PERMISSIONS[operation];
    const denied = type.endsWith('_AUTHORIZATION_FAILED');
    super(
      denied ? 'KAFKA_DENIED' : (CODES[type] ?? 'KAFKA_ERROR'),
      denied
        ? `Not allowed to ${what}. Grant kafka-cluster:${action} on it with IAM, or else the ${acl} ACL.`
        : `Could not ${what}: ${withoutFullStop(detail || message)} (${type}).`,
    );
    this.type = type;
    // kafkajs calls a corrupt batch transient, though the same bytes would be sent again.
    this.retriable = retriable && type !== 'CORRUPT_MESSAGE';
  }
}

export function check(errorCode: number, operation: Operation, name: string, detail?: string | null): void {
  if (errorCode !== 0) throw new BrokerError(errorCode, operation, name, detail);
}

export function noSuchTopic(topic: string): DlqError {
  return new DlqError(
    'NO_SUCH_TOPIC',
    `There is no topic ${JSON.stringify(topic)}. Check its name, or create it.`,
  );
}
