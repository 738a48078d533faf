import { type IRole, PolicyDocument, PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { Construct } from 'constructs';
import { acknowledge } from './acknowledge.js';
import { allowEverywhere } from './allow.js';

/** What Lambda needs of a role to attach a function, or its Kafka poller, to a VPC. */
const NETWORK_ACTIONS = [
  'ec2:CreateNetworkInterface',
  'ec2:DeleteNetworkInterface',
  'ec2:AssignPrivateIpAddresses',
  'ec2:UnassignPrivateIpAddresses',
  'ec2:DescribeNetworkInterfaces',
  'ec2:DescribeSecurityGroups',
  'ec2:DescribeSubnets',
  'ec2:DescribeVpcs',
];
const NETWORK_REASON = 'Lambda requires these EC2 actions on every resource.';

/** For a role of the app's own. */
export function allowNetwork(role: IRole): void {
  allowEverywhere(role, 'KafkaNetwork', NETWORK_ACTIONS, NETWORK_REASON);
}

/** It has none of AWS's managed policies, which would let it write to any log group. */
export function functionRole(scope: Construct, isInVpc: boolean): Role {
  const assumedBy = new ServicePrincipal('lambda.amazonaws.com');
  if (!isInVpc) return new Role(scope, 'Role', { assumedBy });
  const statements = [new PolicyStatement({ actions: NETWORK_ACTIONS, resources: ['*'] })];
  const role = new Role(scope, 'Role', {
    assumedBy,
    inlinePolicies: { Network: new PolicyDocument({ statements }) },
  });
  acknowledge(role.node.defaultChild as Construct, 'IAM5[Resource::*]', NETWORK_REASON);
  return role;
}
