/** What `npx cdk synth` and `npx cdk deploy` run in the checkout. */
import { App } from 'aws-cdk-lib';
import { isDlqError, messageOf } from '../../shared/base/dlq-error.js';
import { ExampleStack } from './stack.js';

try {
  new ExampleStack(new App(), 'KafkaLambdaDlqExample');
} catch (error) {
  if (!isDlqError(error)) throw error;
  console.error(messageOf(error));
  process.exit(1);
}
