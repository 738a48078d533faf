/** The cluster and its network, as parameters of the template. */
import { Fn, type Stack, Validations } from 'aws-cdk-lib';
import { CfnSecurityGroupIngress, type IVpc, Vpc } from 'aws-cdk-lib/aws-ec2';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { invalidOption } from '../../shared/base/dlq-error.js';
import type { TemplateRequest } from '../../shared/ops/template-request.js';
import type { Network } from '../network/network.js';
import {
  AUTH_WITHOUT_SECRET,
  KafkaSource,
  type MskAuth,
  type SelfManagedAuth,
} from '../source/kafka-source.js';
import { parameter } from './parameters.js';

const DEFAULT_SUBNETS = 2;

/** CDK needs the number of subnets at synth, so the parameter takes exactly that many. */
function vpcOf(stack: Stack, count: number): IVpc {
  const vpcId = parameter(stack, 'VpcId', "The brokers' VPC.");
  const subnetIds = parameter(
    stack,
    'SubnetIds',
    `${count} subnets for the functions, separated by commas. They need NAT or VPC endpoints.`,
    {
      allowedPattern: `subnet-[0-9a-f]+(,subnet-[0-9a-f]+){${count - 1}}`,
      constraintDescription: `must be ${count} subnet ids with commas and no spaces. For another number, run dlq template with --subnets`,
    },
  );
  const privateSubnetIds = Fn.split(',', subnetIds, count);
  // Nothing in the template uses a subnet's zone or route table, and CDK warns where they are left out.
  const unused = privateSubnetIds.map((_, index) => `unused-${index}`);
  return Vpc.fromVpcAttributes(stack, 'Vpc', {
    vpcId,
    privateSubnetIds,
    availabilityZones: unused,
    privateSubnetRouteTableIds: unused,
  });
}

function secretOf(stack: Stack, id: string, description: string): ISecret {
  const reason = "The parameter is the secret's ARN, and not its value.";
  Validations.of(stack).acknowledge({ id: 'CloudFormation-Validate::W2509', reason });
  return Secret.fromSecretCompleteArn(stack, id, parameter(stack, `${id}Arn`, description));
}

export interface TemplateSource {
  source: KafkaSource;
  /** Admits the functions to the brokers, where the construct cannot because it does not know their port. */
  admit?(network: Network): void;
}

export function sourceOf(stack: Stack, request: TemplateRequest): TemplateSource {
  const { source: kind = 'msk', subnets = DEFAULT_SUBNETS, rootCa, openSecurityGroup = true } = request;
  const auth = request.auth ?? (kind === 'msk' ? 'iam' : undefined);
  if (!auth) throw invalidOption('--auth', 'is required for a self-managed cluster, as in --auth scram');
  const vpc = subnets > 0 ? vpcOf(stack, subnets) : undefined;
  const network = { vpc: vpc as IVpc, endpoints: vpc && ('existing' as const) };
  const secret = AUTH_WITHOUT_SECRET.includes(auth)
    ? undefined
    : secretOf(stack, 'Secret', "The complete ARN of the secret with the brokers' credentials.");

  if (kind === 'msk') {
    if (rootCa) throw invalidOption('--root-ca', "has no use on MSK, whose certificates are Amazon's");
    const clusterArn = parameter(stack, 'ClusterArn', 'The MSK cluster, provisioned or Serverless.');
    const props = { ...network, clusterArn, auth: auth as MskAuth, secret };
    return { source: KafkaSource.msk({ ...props, openSecurityGroups: openSecurityGroup }) };
  }

  const brokers = parameter(stack, 'Brokers', 'The brokers, as host:port separated by commas.');
  const source = KafkaSource.selfManaged({
    ...network,
    brokers,
    auth: auth as SelfManagedAuth,
    secret,
    rootCaSecret: rootCa
      ? secretOf(stack, 'RootCaSecret', "The complete ARN of the secret with the brokers' root certificate.")
      : undefined,
  });
  if (!vpc || !openSecurityGroup) return { source };
  const groupId = parameter(
    stack,
    'BrokerSecurityGroupId',
    "The brokers' security group, which is opened to the functions on the first broker's port.",
  );
  const port = Fn.select(1, Fn.split(':', Fn.select(0, Fn.split(',', brokers))));
  const admit = (network: Network): void => {
    // Under the network, so that whatever waits for that waits for this rule too.
    const rule = new CfnSecurityGroupIngress(network, 'Brokers', {
      groupId,
      sourceSecurityGroupId: network.securityGroup.securityGroupId,
      ipProtocol: 'tcp',
      description: 'Functions of a Kafka pipeline',
    });
    for (const end of ['FromPort', 'ToPort']) rule.addPropertyOverride(end, port);
  };
  return { source, admit };
}
