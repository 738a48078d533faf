import { Token } from 'aws-cdk-lib';
import { type ISecurityGroup, type ISubnet, type IVpc, Port, SecurityGroup } from 'aws-cdk-lib/aws-ec2';
import { Construct, type IConstruct } from 'constructs';
import { DlqError, invalidOption } from '../../shared/base/dlq-error.js';
import { MSK_PORTS, POLLER_AUTH_ORDER } from '../../shared/ops/doctor/poller-check.js';
import type { MskAuth, SourceDetails } from '../source/kafka-source.js';
import {
  deadEnd,
  ENDPOINT_SERVICES,
  type EndpointService,
  ensureEndpoint,
  findEndpoint,
} from './endpoints.js';

export function functionsGroup(scope: Construct, vpc: IVpc): SecurityGroup {
  return new SecurityGroup(scope, 'Functions', { vpc, description: 'Functions of a Kafka pipeline' });
}

/** The functions' place in the brokers' VPC. Whatever depends on this construct finds its rules and routes in place. */
export class Network extends Construct {
  readonly vpc: IVpc;
  readonly subnets: ISubnet[];
  readonly securityGroup: SecurityGroup;
  /** What has to exist, beside this construct, before a function can reach anything. */
  readonly prerequisites: IConstruct[] = [];
  readonly #source: SourceDetails;
  readonly #brokerGroups: readonly ISecurityGroup[];
  readonly #services = new Set<EndpointService>();

  /** @param lookUpSecurityGroup Gives an MSK cluster's own group, for a source that names none. */
  constructor(scope: Construct, id: string, source: SourceDetails, lookUpSecurityGroup: () => string) {
    super(scope, id);
    this.#source = source;
    this.vpc = source.vpc as IVpc;
    this.subnets = this.vpc.selectSubnets(source.vpcSubnets).subnets;
    this.securityGroup = functionsGroup(this, this.vpc);

    const isOpened = source.openSecurityGroups !== false;
    const named = isOpened ? (source.securityGroups ?? []) : [];
    this.#brokerGroups =
      isOpened && source.clusterArn && named.length === 0
        ? [SecurityGroup.fromSecurityGroupId(this, 'Cluster', lookUpSecurityGroup())]
        : named;
    this.prerequisites.push(...this.#brokerGroups);
    this.admit([this.securityGroup]);
    // A looked-up group is left without this rule: other stacks would make the same one, and the first to be deleted
    // would cut off the rest.
    if (source.clusterArn) for (const group of named) admitPoller(group, source);

    this.need(['s3', 'dynamodb', 'sqs']);
    if (source.secret || source.rootCaSecret) this.need(['secretsmanager']);
    if (Array.isArray(source.endpoints)) this.need(source.endpoints);
    // The app may add routes or endpoints after the pipeline, so this waits for synthesis.
    if (source.endpoints === undefined) this.node.addValidation({ validate: () => this.#unreachable() });
  }

  /** Opens the brokers to functions in these groups. */
  admit(groups: readonly ISecurityGroup[]): void {
    for (const brokers of this.#brokerGroups) {
      for (const port of brokerPorts(this.#source).map(Port.tcp)) {
        for (const group of groups) {
          // The rule goes in the functions' stack, so that the brokers' stack does not come to depend on it.
          brokers.addIngressRule(group, port, 'Functions of a Kafka pipeline', true);
          if (!group.allowAllOutbound) group.addEgressRule(brokers, port, 'Kafka brokers');
        }
      }
    }
  }

  /** Makes the endpoints to these services, or checks at synthesis that there is a way to them. */
  need(services: readonly EndpointService[]): void {
    const { vpc, subnets } = this;
    const { endpoints, endpointSubnets } = this.#source;
    const isListed = Array.isArray(endpoints);
    const place = {
      vpc,
      subnets: endpointSubnets ? vpc.selectSubnets(endpointSubnets).subnets : subnets,
      // A route table takes one gateway to a service, and other subnets of a shared VPC may have theirs.
      routedSubnets: isListed ? subnets : undefined,
    };
    for (const service of services.filter((candidate) => !this.#services.has(candidate))) {
      this.#services.add(service);
      const isCreated = isListed ? endpoints.includes(service) : endpoints === 'create';
      const endpoint = isCreated ? ensureEndpoint(this, place, service) : findEndpoint(this, vpc, service);
      if (endpoint) this.prerequisites.push(endpoint);
    }
  }

  #unreachable(): string[] {
    const reason = this.subnets.map((subnet) => deadEnd(this.vpc, subnet)).find(Boolean);
    if (!reason) return [];
    const missing = ENDPOINT_SERVICES.filter(
      (service) => this.#services.has(service) && !findEndpoint(this, this.vpc, service),
    );
    if (missing.length === 0) return [];
    return [
      `The pipeline's subnets ${reason}, so it could not reach ${missing.join(', ')}: it would deploy and consume nothing. In the KafkaSource, choose subnets with NAT (vpcSubnets), or set endpoints: 'create', or list the endpoints that the VPC lacks, or set endpoints: 'existing' if it has them all.`,
    ];
  }
}

/** On MSK, Lambda's poller is in the cluster's own groups, which must therefore admit themselves. */
function admitPoller(group: ISecurityGroup, source: SourceDetails): void {
  // Without a secret, it takes the first kind that the cluster offers, whatever the functions use.
  const kinds: readonly string[] = POLLER_AUTH_ORDER;
  const stronger = kinds.slice(0, kinds.indexOf(source.auth) + 1);
  const ports = [source.auth, ...stronger].map((auth) => MSK_PORTS[auth as MskAuth]);
  for (const port of [...new Set([...brokerPorts(source), ...ports])].map(Port.tcp)) {
    group.addIngressRule(group, port, 'The Kafka poller of Lambda');
    if (!group.allowAllOutbound) group.addEgressRule(group, port, 'The Kafka poller of Lambda');
  }
}

function brokerPorts({ brokers = [], clusterArn, auth }: SourceDetails): number[] {
  const known = brokers.filter((broker) => !Token.isUnresolved(broker));
  if (known.length > 0) return [...new Set(known.map((broker) => Number(broker.split(':')[1])))];
  if (clusterArn) return [MSK_PORTS[auth as MskAuth]];
  throw invalidOption(
    'securityGroups',
    "cannot be opened, since the brokers' port is known only at deploy time. Remove it, and call pipeline.connections.allowTo(group, port)",
  );
}

export function inVpc(owner: Construct, network: Network | undefined): Network {
  if (network) return network;
  throw new DlqError('NO_VPC', `${owner.node.path} has no security group. Give its KafkaSource a vpc.`);
}
