import { CfnResource, type IResolvable, Stack } from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';

export interface Finding {
  /** Users acknowledge a warning by `kafka-lambda-dlq:<item>`, so these names are for good. */
  item:
    | 'durable-sink'
    | 'retention'
    | 'quarantine'
    | 'replay-path'
    | 'rate-alarm'
    | 'subscriber'
    | 'timeouts';
  problem: string;
  fix: string;
  /** AWS would refuse the deploy. */
  stopsDeploy?: boolean;
}

function isInApp({ node }: IConstruct): boolean {
  return (
    !node.scope || (node.scope.node.children.some((child) => child.node === node) && isInApp(node.scope))
  );
}

/** The CloudFormation resource behind a construct. Undefined where it is imported, or was removed from the app. */
export function resourceOf<T extends CfnResource>(construct: IConstruct): T | undefined {
  const resource = construct.node.defaultChild;
  return CfnResource.isCfnResource(resource) && isInApp(resource) ? (resource as T) : undefined;
}

/** A property's value with its lazy parts filled in. One that is known only at deploy time compares as false. */
export function settingOf<T extends CfnResource, K extends keyof T>(
  resource: T | undefined,
  property: K,
): Exclude<T[K], IResolvable> | undefined {
  return resource && Stack.of(resource).resolve(resource[property]);
}
