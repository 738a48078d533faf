import { join } from 'node:path';
import { Annotations, CfnOutput, Stack } from 'aws-cdk-lib';
import { GatewayVpcEndpointAwsService, SecurityGroup, Vpc } from 'aws-cdk-lib/aws-ec2';
import { CfnCluster } from 'aws-cdk-lib/aws-msk';
import type { Construct } from 'constructs';
import { DlqError } from '../../shared/base/dlq-error.js';
import { ROOT } from '../bundling/package-root.js';
import { KafkaPipeline, KafkaSource } from '../index.js';

/** The example consumer, on the cluster that `-c clusterArn=…` names or else on a small one of its own. */
export class ExampleStack extends Stack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    const clusterArn = this.#given('clusterArn');
    const name = this.#given('name') ?? 'orders';
    new KafkaPipeline(this, 'Orders', {
      name,
      entry: join(ROOT, 'functions/example-consumer.ts'),
      topic: this.#givenList('topic') ?? 'orders',
      source: clusterArn ? this.#existingCluster(clusterArn) : this.#smallCluster(),
      createMissingTopics: !clusterArn,
      alarmEmails: this.#givenList('alarmEmail'),
    });
    new CfnOutput(this, 'NextStep', { value: `dlq doctor --pipeline ${name}` });
  }

  #given(key: string): string | undefined {
    return String(this.node.tryGetContext(key) ?? '').trim() || undefined;
  }

  #givenList(key: string): string[] | undefined {
    return this.#given(key)
      ?.split(/[\s,;]+/)
      .filter(Boolean);
  }

  /** The network is named rather than looked up, so that synth needs no credentials. */
  #existingCluster(clusterArn: string): KafkaSource {
    const vpcId = this.#given('vpcId');
    const subnetIds = this.#givenList('subnetIds');
    if (!vpcId || !subnetIds) {
      throw new DlqError(
        'INVALID_OPTION',
        "-c clusterArn needs the cluster's network too: add -c vpcId=vpc-… -c subnetIds=subnet-…,subnet-… (private subnets with NAT or endpoints).",
      );
    }
    // CDK wants a zone and a route table for each subnet, and nothing here uses either.
    const availabilityZones = subnetIds.map((subnetId) => `zone-of-${subnetId}`);
    const vpc = Vpc.fromVpcAttributes(this, 'Vpc', { vpcId, availabilityZones, privateSubnetIds: subnetIds });
    Annotations.of(this).acknowledgeWarning('@aws-cdk/aws-ec2:noSubnetRouteTableId');
    const securityGroups = this.#givenList('securityGroupIds')?.map((groupId) =>
      SecurityGroup.fromSecurityGroupId(this, groupId, groupId),
    );
    return KafkaSource.msk({ clusterArn, vpc, securityGroups });
  }

  #smallCluster(): KafkaSource {
    const vpc = new Vpc(this, 'Vpc', {
      maxAzs: 2,
      natGateways: 1,
      gatewayEndpoints: {
        S3: { service: GatewayVpcEndpointAwsService.S3 },
        DynamoDb: { service: GatewayVpcEndpointAwsService.DYNAMODB },
      },
    });
    const brokers = new SecurityGroup(this, 'Brokers', { vpc });
    const cluster = new CfnCluster(this, 'Cluster', {
      clusterName: this.stackName,
      kafkaVersion: '3.9.x',
      numberOfBrokerNodes: vpc.privateSubnets.length,
      brokerNodeGroupInfo: {
        instanceType: 'kafka.t3.small',
        clientSubnets: vpc.privateSubnets.map(({ subnetId }) => subnetId),
        securityGroups: [brokers.securityGroupId],
        storageInfo: { ebsStorageInfo: { volumeSize: 10 } },
      },
      clientAuthentication: { sasl: { iam: { enabled: true } } },
      encryptionInfo: { encryptionInTransit: { clientBroker: 'TLS', inCluster: true } },
    });
    return KafkaSource.msk({ clusterArn: cluster.attrArn, vpc, securityGroups: [brokers] });
  }
}
