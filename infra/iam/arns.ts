import { Stack } from 'aws-cdk-lib';
import type { Construct } from 'constructs';

/** @param name With its leading slash. */
export function parameterArn(scope: Construct, name: string): string {
  return Stack.of(scope).formatArn({ service: 'ssm', resource: `parameter${name}` });
}
