/** How a pipeline's functions and mappings get into the cluster: settings, secrets and IAM. */

import { Aws, Fn, Token } from 'aws-cdk-lib';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import {
  type EventSourceMappingOptions,
  type SourceAccessConfiguration,
  SourceAccessConfigurationType as Type,
} from 'aws-cdk-lib/aws-lambda';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { KafkaAuth, KafkaConnection } from '../../shared/deployment/settings.js';
import type { Access } from '../iam/access.js';
import { allow } from '../iam/allow.js';
import type { Network } from '../network/network.js';
import type { SourceDetails } from './kafka-source.js';

const MAPPING_AUTH: Record<string, Type> = {
  scram: Type.SASL_SCRAM_512_AUTH,
  'scram-sha-256': Type.SASL_SCRAM_256_AUTH,
  plain: Type.BASIC_AUTH,
  mtls: Type.CLIENT_CERTIFICATE_TLS_AUTH,
};

/**
 * An imported secret does not tell its key, and MSK's SCRAM secrets always have one of the user's. So any key may
 * decrypt, but only this secret.
 */
export function grantSecret(grantee: IGrantable, secret: ISecret): void {
  const arn = secret.secretFullArn ?? `${secret.secretArn}-??????`;
  allow(grantee, ['secretsmanager:GetSecretValue', 'secretsmanager:DescribeSecret'], [arn]);
  const conditions = { StringLike: { 'kms:EncryptionContext:SecretARN': arn } };
  if (secret.encryptionKey) allow(grantee, ['kms:Decrypt'], [secret.encryptionKey.keyArn], { conditions });
  else {
    const wildcard =
      "The secret's key is not known at synth. A condition limits the grant to that one secret.";
    allow(grantee, ['kms:Decrypt'], [`arn:${Aws.PARTITION}:kms:*:*:key/*`], { conditions, wildcard });
  }
}

export function grantSecrets(grantee: IGrantable, { secret, rootCaSecret }: SourceDetails): void {
  for (const each of [secret, rootCaSecret]) if (each) grantSecret(grantee, each);
}

export function connectionOf(source: SourceDetails, lookUpBrokers: () => string): KafkaConnection {
  return {
    brokers: [...(source.brokers ?? [lookUpBrokers()])],
    auth: authOf(source),
    rootCaSecretArn: source.rootCaSecret?.secretArn,
  };
}

function authOf({ auth, secret }: SourceDetails): KafkaAuth {
  if (auth === 'iam' || auth === 'tls' || auth === 'plaintext') return { kind: auth };
  const secretArn = (secret as ISecret).secretArn;
  return auth === 'scram-sha-256' ? { kind: 'scram', secretArn, mechanism: auth } : { kind: auth, secretArn };
}

export function mappingOptions(source: SourceDetails, network?: Network): EventSourceMappingOptions {
  const access: SourceAccessConfiguration[] = [];
  if (source.secret) access.push({ type: MAPPING_AUTH[source.auth] as Type, uri: source.secret.secretArn });
  if (source.clusterArn) {
    return { eventSourceArn: source.clusterArn, sourceAccessConfigurations: source.secret && access };
  }
  if (source.rootCaSecret) {
    access.push({ type: Type.SERVER_ROOT_CA_CERTIFICATE, uri: source.rootCaSecret.secretArn });
  }
  if (network) {
    access.push(...network.subnets.map(({ subnetId }) => ({ type: Type.VPC_SUBNET, uri: subnetId })));
    access.push({ type: Type.VPC_SECURITY_GROUP, uri: network.securityGroup.securityGroupId });
  }
  const brokers = [...(source.brokers ?? [])];
  return {
    kafkaBootstrapServers: brokers.some(Token.isUnresolved) ? Fn.split(',', brokers.join(',')) : brokers,
    sourceAccessConfigurations: access,
  };
}

/** What our own Kafka client needs. Where the brokers do not use IAM, their ACLs decide. */
export function grantKafka(grantee: IGrantable, source: SourceDetails, access: Access): void {
  grantSecrets(grantee, source);
  if (source.auth === 'iam') grantKafkaActions(grantee, source.clusterArn as string, access);
}

/** What Lambda's poller needs, which acts under the consumer's role. */
export function grantPoller(
  grantee: IGrantable,
  source: SourceDetails,
  sources: readonly { topic: string; groupId: string; continues?: string }[],
): void {
  const { clusterArn } = source;
  if (!clusterArn) return;
  const describe = ['kafka:DescribeCluster', 'kafka:DescribeClusterV2', 'kafka:GetBootstrapBrokers'];
  allow(grantee, source.auth === 'scram' ? [...describe, 'kafka:ListScramSecrets'] : describe, [clusterArn]);
  // Without a secret the poller takes IAM wherever the cluster offers it, whatever our own client uses.
  if (source.secret) return;
  allow(grantee, ['kafka-cluster:DescribeClusterDynamicConfiguration'], [clusterArn]);
  grantKafkaActions(grantee, clusterArn, {
    topics: { read: sources.map(({ topic }) => topic) },
    groups: {
      commit: sources.map(({ groupId }) => groupId),
      describe: sources.flatMap(({ continues }) => continues ?? []),
    },
  });
}

function grantKafkaActions(
  grantee: IGrantable,
  clusterArn: string,
  { topics, groups, transactionalIds = [] }: Access,
): void {
  const [head, tail] = Fn.split(':cluster/', clusterArn, 2);
  const grant = (kind: string, names: readonly string[] | undefined, ...actions: string[]): void =>
    allow(
      grantee,
      actions.map((action) => `kafka-cluster:${action}`),
      (names ?? []).map((name) => `${head}:${kind}/${tail}/${name}`),
      {
        wildcard: names?.some((name) => name.includes('*'))
          ? 'These names are known only at run time.'
          : undefined,
      },
    );
  allow(grantee, ['kafka-cluster:Connect'], [clusterArn]);
  grant('topic', topics?.read, 'DescribeTopic', 'DescribeTopicDynamicConfiguration', 'ReadData');
  grant('topic', topics?.write, 'DescribeTopic', 'WriteData');
  grant('topic', topics?.describe, 'DescribeTopic', 'DescribeTopicDynamicConfiguration');
  grant('topic', topics?.create, 'DescribeTopic', 'CreateTopic');
  grant('group', groups?.describe, 'DescribeGroup');
  grant('group', groups?.commit, 'DescribeGroup', 'AlterGroup');
  grant('transactional-id', transactionalIds, 'DescribeTransactionalId', 'AlterTransactionalId');
  if (transactionalIds.length > 0) allow(grantee, ['kafka-cluster:WriteDataIdempotently'], [clusterArn]);
}
