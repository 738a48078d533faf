import { Token } from 'aws-cdk-lib';
import { type ISecurityGroup, type ISubnet, type IVpc, Port, SecurityGroup } from 'aws-cdk-lib/aws-ec2';
import { Construct, type IConstruct } from 'constructs';
import { invalidOption } from '../../shared/dlq-error.js';
import type { KafkaPipelineProps } from '../props.js';
import type { SourceDetails } from '../source/kafka-source.js';
import { deadEnd, ensureEndpoint, findEndpoint, type Service } from './endpoints.js';

const MSK_PORTS: Record<string, number> = { plaintext: 9092, tls: 9094, mtls: 9094, scram: 9096, iam: 9098 };

/** The functions use the first three. Lambda's poller, which lives in the same VPC, uses the others. */
const ALWAYS_NEEDED: readonly Service[] = ['s3', 'dynamodb', 'sqs', 'lambda', 'sts'];

export interface NetworkProps {
  source: SourceDetails;
  vpc: IVpc;
  /** Beyond those that every pipeline needs. */
  services: readonly Service[];
  /** The cluster's own security group, where the user has named none. */
  lookUpSecurityGroup?: () => string;
}

/** The functions' place in the brokers' VPC. Whatever depends on this construct finds its rules and routes in place. */
export class Network extends Construct {
  readonly vpc: IVpc;
  readonly subnets: ISubnet[];
  readonly securityGroup: SecurityGroup;
  /** What has to exist, beside this construct, before a function can reach anything. */
  readonly prerequisites: IConstruct[] = [];

  constructor(scope: Construct, id: string, props: NetworkProps) {
    super(scope, id);
    const { source, vpc } = props;
    this.vpc = vpc;
    this.subnets = vpc.selectSubnets(source.vpcSubnets).subnets;
    this.securityGroup = new SecurityGroup(this, 'Functions', {
      vpc,
      description: 'Functions of a Kafka pipeline',
    });
    if (source.openSecurityGroups !== false) this.#openBrokers(props);

    const services = [...ALWAYS_NEEDED, ...props.services];
    if (source.endpoints === 'create') {
      this.prerequisites.push(...services.map((service) => ensureEndpoint(this, vpc, this.subnets, service)));
    } else if (source.endpoints === undefined) {
      this.prerequisites.push(...services.flatMap((service) => findEndpoint(this, vpc, service) ?? []));
      // The app may add routes or endpoints after the pipeline, so the verdict waits for synthesis.
      this.node.addValidation({ validate: () => this.#unreachable(services) });
    }
  }

  #openBrokers({ source, lookUpSecurityGroup }: NetworkProps): void {
    const named = source.securityGroups ?? [];
    const groups: readonly ISecurityGroup[] =
      named.length === 0 && lookUpSecurityGroup
        ? [SecurityGroup.fromSecurityGroupId(this, 'Cluster', lookUpSecurityGroup())]
        : named;
    for (const group of groups) {
      for (const port of brokerPorts(source).map(Port.tcp)) {
        // The rule goes in this stack, so that the brokers' stack does not come to depend on it.
        group.addIngressRule(this.securityGroup, port, 'Functions of a Kafka pipeline', true);
        // On MSK, Lambda's poller takes the cluster's own groups. A looked-up group is left without this rule: other
        // stacks would make the same one, and the first to be deleted would cut off the rest.
        if (!source.clusterArn || named.length === 0) continue;
        group.addIngressRule(group, port, 'The Kafka poller of Lambda');
        if (!group.allowAllOutbound) group.addEgressRule(group, port, 'The Kafka poller of Lambda');
      }
      this.prerequisites.push(group);
    }
  }

  #unreachable(services: readonly Service[]): string[] {
    const reason = this.subnets.map((subnet) => deadEnd(this.vpc, subnet)).find(Boolean);
    const missing = reason ? services.filter((service) => !findEndpoint(this, this.vpc, service)) : [];
    if (missing.length === 0) return [];
    return [
      `The pipeline's subnets ${reason}, so it could not reach ${missing.join(', ')}: it would deploy and consume nothing. In the KafkaSource, choose subnets with NAT (vpcSubnets), or set endpoints: 'create', or endpoints: 'existing' if the VPC already has them.`,
    ];
  }
}

function brokerPorts({ brokers = [], clusterArn, auth }: SourceDetails): number[] {
  const known = brokers.filter((broker) => !Token.isUnresolved(broker));
  if (known.length > 0) return [...new Set(known.map((broker) => Number(broker.split(':')[1])))];
  if (clusterArn) return [MSK_PORTS[auth] as number];
  throw invalidOption(
    'securityGroups',
    "cannot be opened, since the brokers' port is known only at deploy time. Remove it, and call pipeline.connections.allowTo(group, port)",
  );
}

/** Undefined where the brokers are reached over the internet. */
export function networkOf(
  scope: Construct,
  props: KafkaPipelineProps,
  lookUp: () => string,
): Network | undefined {
  const source = props.source._details;
  if (!source.vpc) return undefined;
  const services: Service[] = [];
  if (source.secret || source.rootCaSecret || props.dlq?.registry?.secret) services.push('secretsmanager');
  if (props.glueRegistry) services.push('glue');
  const lookUpSecurityGroup = source.clusterArn ? lookUp : undefined;
  return new Network(scope, 'Network', { source, vpc: source.vpc, services, lookUpSecurityGroup });
}
