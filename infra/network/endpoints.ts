/** Whether functions in a VPC can reach AWS's services, and the endpoints that let them. */

import { Stack } from 'aws-cdk-lib';
import {
  CfnRoute,
  CfnVPCEndpoint,
  GatewayVpcEndpoint,
  GatewayVpcEndpointAwsService,
  InterfaceVpcEndpoint,
  InterfaceVpcEndpointAwsService,
  type ISubnet,
  type IVpc,
  Subnet,
} from 'aws-cdk-lib/aws-ec2';
import type { Construct } from 'constructs';
import { acknowledge } from '../iam/acknowledge.js';

const GATEWAYS = { s3: GatewayVpcEndpointAwsService.S3, dynamodb: GatewayVpcEndpointAwsService.DYNAMODB };
const INTERFACES = {
  sqs: InterfaceVpcEndpointAwsService.SQS,
  lambda: InterfaceVpcEndpointAwsService.LAMBDA,
  sts: InterfaceVpcEndpointAwsService.STS,
  secretsmanager: InterfaceVpcEndpointAwsService.SECRETS_MANAGER,
  glue: InterfaceVpcEndpointAwsService.GLUE,
  ssm: InterfaceVpcEndpointAwsService.SSM,
};

export type EndpointService = keyof typeof GATEWAYS | keyof typeof INTERFACES;
export const ENDPOINT_SERVICES = Object.keys({ ...GATEWAYS, ...INTERFACES }) as EndpointService[];

export interface EndpointPlace {
  vpc: IVpc;
  /** For an interface endpoint. */
  subnets: ISubnet[];
  /** Whose route tables get a gateway. Default: all the VPC's. */
  routedSubnets?: ISubnet[];
}

/** An endpoint to `service` that this app defines in `vpc`. */
export function findEndpoint(scope: Construct, vpc: IVpc, service: EndpointService): Construct | undefined {
  return scope.node.root.node.findAll().find((construct) => {
    if (!(construct instanceof CfnVPCEndpoint) || construct.vpcId !== vpc.vpcId) return false;
    return JSON.stringify(construct.stack.resolve(construct.serviceName ?? '')).includes(`.${service}"`);
  });
}

/** The endpoint belongs to the stack rather than to one pipeline, since a VPC takes one for each service. */
export function ensureEndpoint(
  scope: Construct,
  { vpc, subnets, routedSubnets }: EndpointPlace,
  service: EndpointService,
): Construct {
  const existing = findEndpoint(scope, vpc, service);
  if (existing) return existing;
  const stack = Stack.of(scope);
  const id = `KafkaPipelineEndpoint-${service}-${vpc.node.addr.slice(2, 10)}`;
  if (service === 's3' || service === 'dynamodb') {
    return new GatewayVpcEndpoint(stack, id, {
      vpc,
      service: GATEWAYS[service],
      subnets: routedSubnets && [{ subnets: routedSubnets }],
    });
  }
  const endpoint = new InterfaceVpcEndpoint(stack, id, {
    vpc,
    service: INTERFACES[service],
    subnets: { subnets, onePerAz: true },
  });
  acknowledge(
    endpoint,
    'EC23',
    "It admits port 443 from the VPC's own range, which the rule cannot read at synth.",
  );
  return endpoint;
}

/** Why a function in `subnet` has no way out of the VPC; null where it has, or where that cannot be known. */
export function deadEnd(vpc: IVpc, subnet: ISubnet): string | null {
  const isAmong = (subnets: ISubnet[]): boolean =>
    subnets.some(({ subnetId }) => subnetId === subnet.subnetId);
  if (isAmong(vpc.publicSubnets)) return 'are public, where a function gets no public address';
  if (subnet instanceof Subnet) {
    const hasRoute = subnet.node.findAll().some((child) => child instanceof CfnRoute);
    return hasRoute ? null : 'have no route out of the VPC';
  }
  return isAmong(vpc.isolatedSubnets) ? 'are isolated' : null;
}
