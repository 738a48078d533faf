import { Stack } from 'aws-cdk-lib';
import type { CfnFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { messageOf } from '../../shared/base/dlq-error.js';
import { checkEnvironmentSize } from '../../shared/deployment/settings.js';

/** Stands for a value that is known only at deploy time. Few names are shorter, so nothing that fits is refused. */
const DEPLOY_TIME_VALUE = 'x'.repeat(20);

function shortestText(value: unknown): string {
  if (typeof value !== 'object') return String(value);
  const [separator, parts] = (value as { 'Fn::Join'?: [string, unknown] })['Fn::Join'] ?? [];
  return Array.isArray(parts) ? parts.map(shortestText).join(separator) : DEPLOY_TIME_VALUE;
}

/** Judged at synthesis, since the app may add variables later. */
export function limitEnvironment(created: LambdaFunction): void {
  created.node.addValidation({
    validate() {
      const { variables = {} } = Stack.of(created).resolve(
        (created.node.defaultChild as CfnFunction).environment,
      );
      try {
        checkEnvironmentSize(
          Object.fromEntries(Object.entries(variables).map(([name, value]) => [name, shortestText(value)])),
        );
        return [];
      } catch (error) {
        return [messageOf(error)];
      }
    },
  });
}
