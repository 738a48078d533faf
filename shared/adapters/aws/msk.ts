import {
  DescribeClusterV2Command,
  GetBootstrapBrokersCommand,
  type GetBootstrapBrokersResponse,
  KafkaClient,
} from '@aws-sdk/client-kafka';
import { DlqError, messageOf } from '../../base/dlq-error.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

const BROKERS_BY_AUTH = {
  iam: 'BootstrapBrokerStringSaslIam',
  scram: 'BootstrapBrokerStringSaslScram',
  mtls: 'BootstrapBrokerStringTls',
  tls: 'BootstrapBrokerStringTls',
  plaintext: 'BootstrapBrokerString',
} as const satisfies Record<string, keyof GetBootstrapBrokersResponse>;

export interface MskCluster {
  /** Separated by commas. */
  brokers: string;
  securityGroupId: string;
}

export async function lookUpCluster(
  ClusterArn: string,
  auth: string,
  options?: AwsOptions,
): Promise<MskCluster> {
  const client = new KafkaClient(clientConfig(options));
  const [listeners, { ClusterInfo }] = await Promise.all([
    client.send(new GetBootstrapBrokersCommand({ ClusterArn }), callTimeout()),
    client.send(new DescribeClusterV2Command({ ClusterArn }), callTimeout()),
  ]).catch((cause) => {
    throw new DlqError(
      'CLUSTER_UNREADABLE',
      `The cluster ${ClusterArn} could not be looked up: ${messageOf(cause)} It must be in this account and region, and allow kafka:GetBootstrapBrokers and kafka:DescribeClusterV2.`,
      { cause },
    );
  });
  const offered = Object.entries(BROKERS_BY_AUTH).filter(([, field]) => listeners[field]);
  const field = offered.find(([kind]) => kind === auth)?.[1];
  if (!field) {
    const fix =
      offered.length > 0
        ? `Turn it on, or set the source's auth to one of ${offered.map(([kind]) => kind).join(', ')}.`
        : `Its state is ${ClusterInfo?.State}: deploy again once it is ACTIVE.`;
    throw new DlqError(
      'AUTH_NOT_OFFERED',
      `The cluster ${ClusterArn} has no brokers for auth "${auth}". ${fix}`,
    );
  }
  const groups =
    ClusterInfo?.Provisioned?.BrokerNodeGroupInfo?.SecurityGroups ??
    ClusterInfo?.Serverless?.VpcConfigs?.[0]?.SecurityGroupIds;
  return { brokers: listeners[field] as string, securityGroupId: groups?.[0] ?? '' };
}
