import { Annotations, RemovalPolicy, Stack, Token } from 'aws-cdk-lib';
import { type IGrantable, PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { type IKey, Key } from 'aws-cdk-lib/aws-kms';
import { type ITopic, Topic } from 'aws-cdk-lib/aws-sns';
import { EmailSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import type { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { allow } from '../iam/allow.js';
import type { NotificationOptions } from '../plan/monitoring-props.js';
import { alarmArn } from './alarms.js';

const PUBLISH_KEY_ACTIONS = ['kms:Decrypt', 'kms:GenerateDataKey'];
const CLOUDWATCH = 'cloudwatch.amazonaws.com';

export interface AlarmTopic {
  topic: ITopic;
  grantPublish(grantee: IGrantable): void;
}

interface TopicOwner {
  kind: 'pipeline' | 'platform';
  name: string;
  /** Of the alarms that may publish. */
  prefix: string;
  encryptionKey?: IKey;
}

/** CloudWatch cannot publish under SNS's own key, whose policy cannot be changed, so the topic needs a real one. */
function topicKey(scope: Construct, { kind, name, encryptionKey }: TopicOwner): IKey {
  const key =
    encryptionKey ??
    new Key(scope, 'TopicKey', {
      description: `Encrypts the alarms of the ${kind} ${name}`,
      enableKeyRotation: true,
      removalPolicy: RemovalPolicy.DESTROY,
    });
  const { statementAdded } = key.addToResourcePolicy(
    new PolicyStatement({
      principals: [new ServicePrincipal(CLOUDWATCH)],
      actions: ['kms:Decrypt', 'kms:GenerateDataKey*'],
      resources: ['*'],
    }),
    true,
  );
  if (!statementAdded) {
    Annotations.of(scope).addWarningV2(
      'kafka-lambda-dlq:alarm-key',
      `The alarms of ${name} are encrypted under an imported key, and reach nobody unless its policy allows ${CLOUDWATCH} kms:Decrypt and kms:GenerateDataKey*. Add that to the key, or pass an alarmTopic.`,
    );
  }
  return key;
}

function newTopic(scope: Construct, owner: TopicOwner): AlarmTopic {
  const masterKey = topicKey(scope, owner);
  const topic = new Topic(scope, 'Topic', {
    displayName: `dlq ${owner.name}`,
    masterKey,
    enforceSSL: true,
  });
  // `enforceSSL` replaces the default policy, which is what would have let alarms publish.
  topic.addToResourcePolicy(
    new PolicyStatement({
      sid: 'AllowAlarms',
      principals: [new ServicePrincipal(CLOUDWATCH)],
      actions: ['sns:Publish'],
      resources: [topic.topicArn],
      conditions: {
        StringEquals: { 'aws:SourceAccount': Stack.of(scope).account },
        ArnLike: { 'aws:SourceArn': alarmArn(scope, `${owner.prefix}*`) },
      },
    }),
  );
  return {
    topic,
    grantPublish(grantee) {
      allow(grantee, ['sns:Publish'], [topic.topicArn]);
      masterKey.grant(grantee, ...PUBLISH_KEY_ACTIONS);
    },
  };
}

/** The user's topic keeps its policy: adding a statement to a topic that has none would drop the default. */
export function alarmTopic(scope: Construct, owner: TopicOwner, options: NotificationOptions): AlarmTopic {
  const { alarmTopic: given, alarmEmails = [] } = options;
  if (!Array.isArray(alarmEmails)) throw invalidOption('alarmEmails', 'must be a list of addresses');
  if (given?.fifo) throw invalidOption('alarmTopic', 'is a FIFO topic, to which alarms cannot publish');
  const result: AlarmTopic = given
    ? { topic: given, grantPublish: (grantee) => void given.grantPublish(grantee) }
    : newTopic(scope, owner);
  for (const address of new Set<string>(alarmEmails)) {
    if (!Token.isUnresolved(address) && !/^[^\s@,;]+@[^\s@,;]+$/.test(address)) {
      throw invalidOption('alarmEmails', `has "${address}", which is not one e-mail address`);
    }
    // Pipelines that share a topic may name the same address.
    if (!result.topic.node.tryFindChild(address))
      result.topic.addSubscription(new EmailSubscription(address));
  }
  return result;
}
