/** Where a function runs. CDK fixes that when it makes the function, so later changes go to the resource itself. */
import type { ISecurityGroup } from 'aws-cdk-lib/aws-ec2';
import {
  type CfnFunction,
  type FunctionOptions,
  type IFunction,
  Function as LambdaFunction,
} from 'aws-cdk-lib/aws-lambda';
import type { Network } from './network.js';

const resourceOf = (fn: IFunction): CfnFunction => fn.node.defaultChild as CfnFunction;

export function placement(network: Network | undefined): FunctionOptions {
  if (!network) return {};
  return {
    vpc: network.vpc,
    vpcSubnets: { subnets: network.subnets },
    securityGroups: [network.securityGroup],
    // The network has its own check, which also knows of endpoints.
    allowPublicSubnet: true,
  };
}

/** Nothing is known of an imported function's place. */
export function copyPlacement(from: IFunction, to: LambdaFunction): void {
  if (from instanceof LambdaFunction && to.isBoundToVpc)
    resourceOf(to).vpcConfig = resourceOf(from).vpcConfig;
}

export function addSecurityGroup(fn: IFunction, { securityGroupId }: ISecurityGroup): void {
  const config = resourceOf(fn).vpcConfig as CfnFunction.VpcConfigProperty;
  const securityGroupIds = [...(config.securityGroupIds ?? []), securityGroupId];
  resourceOf(fn).vpcConfig = { ...config, securityGroupIds };
}
