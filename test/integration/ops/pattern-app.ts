/** A CDK app with a platform, and on it one pipeline that reads by pattern. `PATTERN_APP` holds what differs between runs. */
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { KafkaPipeline, KafkaPlatform, KafkaSource } from '../../../infra/index.js';
import { importedVpc } from '../../support/synth.js';
import { fitToMiniStack } from '../stack/fit-to-ministack.js';

const { name, brokers, folder, lambdaEndpoint } = JSON.parse(process.env.PATTERN_APP as string);
const stack = new Stack(new App({ stackTraces: false }), name);

const source = KafkaSource.selfManaged({ brokers, auth: 'plaintext', vpc: importedVpc(stack) });
new KafkaPipeline(stack, 'Tenants', {
  name,
  entry: join(import.meta.dirname, '../stack/scripted-consumer.ts'),
  platform: new KafkaPlatform(stack, 'Platform', { name, source }),
  // The pipeline's own DLQ topics and its output match this too.
  topicPattern: `${name}\\..*`,
  publishesTo: [`${name}.out`],
  createMissingTopics: true,
  batchSize: 250,
  environment: { TEST_FOLDER: folder },
});

for (const node of stack.node.findAll()) {
  if (node instanceof LambdaFunction) node.addEnvironment('AWS_ENDPOINT_URL_LAMBDA', lambdaEndpoint);
}
fitToMiniStack(stack);
