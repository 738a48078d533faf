/** Reads the network that Lambda's poller shares with an MSK cluster. */
import type { IpPermission } from '@aws-sdk/client-ec2';
import { type Cluster, DescribeClusterV2Command, KafkaClient } from '@aws-sdk/client-kafka';
import type { EventSourceMappingConfiguration } from '@aws-sdk/client-lambda';
import type { FirewallRule, PollerFacts } from '../../ports.js';
import { type ClientConfig, callTimeout } from './client-config.js';

const ALL_PROTOCOLS = '-1';
const LAST_PORT = 65_535;
const SECRET_KINDS: Record<string, PollerFacts['secret']> = {
  CLIENT_CERTIFICATE_TLS_AUTH: 'mtls',
  SASL_SCRAM_512_AUTH: 'scram',
};

function offeredBy({ Provisioned, Serverless }: Cluster): PollerFacts['offered'] {
  if (Serverless) return ['iam'];
  const { Sasl, Tls, Unauthenticated } = Provisioned?.ClientAuthentication ?? {};
  const encryption = Provisioned?.EncryptionInfo?.EncryptionInTransit?.ClientBroker ?? 'TLS';
  const signIns = { mtls: Tls?.Enabled, scram: Sasl?.Scram?.Enabled, iam: Sasl?.Iam?.Enabled };
  // A cluster that was made with no settings for authentication admits everyone.
  const isOpen = Unauthenticated?.Enabled ?? !Object.values(signIns).some(Boolean);
  const ways = {
    ...signIns,
    tls: isOpen && encryption !== 'PLAINTEXT',
    plaintext: isOpen && encryption !== 'TLS',
  };
  return (Object.keys(ways) as PollerFacts['offered']).filter((way) => ways[way]);
}

function tcpRules(permissions: IpPermission[] = []): FirewallRule[] {
  return permissions
    .filter(({ IpProtocol = '' }) => [ALL_PROTOCOLS, 'tcp', '6'].includes(IpProtocol))
    .map(({ IpProtocol, FromPort = 0, ToPort = LAST_PORT, UserIdGroupPairs, IpRanges, PrefixListIds }) => ({
      fromPort: IpProtocol === ALL_PROTOCOLS ? 0 : FromPort,
      toPort: IpProtocol === ALL_PROTOCOLS ? LAST_PORT : ToPort,
      peers: [
        ...(UserIdGroupPairs ?? []).flatMap(({ GroupId }) => GroupId ?? []),
        ...(IpRanges ?? []).flatMap(({ CidrIp }) => CidrIp ?? []),
        ...(PrefixListIds ?? []).flatMap(({ PrefixListId }) => PrefixListId ?? []),
      ],
    }));
}

export async function readPollerFacts(
  { EventSourceArn: ClusterArn, SourceAccessConfigurations = [] }: EventSourceMappingConfiguration,
  config: ClientConfig,
): Promise<PollerFacts> {
  const { ClusterInfo: cluster = {} } = await new KafkaClient(config).send(
    new DescribeClusterV2Command({ ClusterArn }),
    callTimeout(),
  );
  const brokers = cluster.Provisioned?.BrokerNodeGroupInfo;
  const [serverless] = cluster.Serverless?.VpcConfigs ?? [];
  const GroupIds = brokers?.SecurityGroups ?? serverless?.SecurityGroupIds ?? [];
  const SubnetIds = brokers?.ClientSubnets ?? serverless?.SubnetIds ?? [];

  // EC2's client takes half a second to load.
  const { DescribeSecurityGroupsCommand, DescribeSubnetsCommand, EC2Client } = await import(
    '@aws-sdk/client-ec2'
  );
  const ec2 = new EC2Client(config);
  const [{ SecurityGroups: groups = [] }, { Subnets: subnets = [] }] = await Promise.all([
    ec2.send(new DescribeSecurityGroupsCommand({ GroupIds }), callTimeout()),
    ec2.send(new DescribeSubnetsCommand({ SubnetIds }), callTimeout()),
  ]);
  return {
    offered: offeredBy(cluster),
    secret: SourceAccessConfigurations.map(({ Type = '' }) => SECRET_KINDS[Type]).find(Boolean) ?? null,
    securityGroupIds: GroupIds,
    subnetRanges: subnets.flatMap(({ CidrBlock }) => CidrBlock ?? []),
    inbound: groups.flatMap((group) => tcpRules(group.IpPermissions)),
    outbound: groups.flatMap((group) => tcpRules(group.IpPermissionsEgress)),
  };
}
