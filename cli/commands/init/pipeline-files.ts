/** The handler, its test, the event and the stack, as `dlq init` writes them. */
import { posix } from 'node:path';
import { kafkaEvent } from '../../../shared/testing/kafka-event.js';
import type { Project, TestRunner } from './project.js';
import { SAMPLE_CHANGES, yamlPipeline } from './yaml-files.js';

export interface Names {
  pipeline: string;
  stackClass: string;
  isYaml: boolean;
  handler: string;
  test: string;
  event: string;
  stack: string;
  app: string;
}

/** The files' names differ from those of `cdk init`, so that an app may have its pipeline's name. */
export function namesFor(pipeline: string, isYaml = false): Names {
  const words = pipeline.replace(/(?:^|[-_]+)(.?)/g, (_, first: string) => first.toUpperCase());
  return {
    pipeline,
    stackClass: `${words.replace(/^(?=\d)/, 'Kafka')}PipelineStack`,
    isYaml,
    handler: `src/${pipeline}.${isYaml ? 'yaml' : 'ts'}`,
    test: `test/${pipeline}-handler.test.ts`,
    event: `events/${pipeline}.json`,
    stack: `lib/${pipeline}-pipeline-stack.ts`,
    app: `bin/${pipeline}-pipeline.ts`,
  };
}

/** An ES module needs the extension, and Jest would look for a file that has it. */
export function importPath(from: string, to: string, { isEsModule }: Project): string {
  const path = posix.relative(posix.dirname(from), to).replace(/\.ts$/, isEsModule ? '.js' : '');
  return path.startsWith('.') ? path : `./${path}`;
}

const HANDLER = `import { BusinessRuleError, consumer, json } from 'kafka-lambda-dlq';
import { z } from 'zod';

const Order = z.object({ id: z.string(), total: z.number() });

// Put your own work here. Timeouts, network faults, HTTP 429 and 5xx, and RetryableError are retried.
// A record can come twice, so make the work safe to repeat.
export const store = {
  async save(order: z.infer<typeof Order>): Promise<void> {
    console.log(\`saved \${order.id}\`);
  },
};

export const handler = consumer({
  // What is not JSON, or not an order, becomes a dead letter before it reaches process().
  value: json(Order),
  // An error that is not known to be transient gets two more tries before it becomes a dead letter.
  retry: { unknown: 2 },
  // A later record of an order replaces an earlier one, so a replay leaves the earlier out.
  // Where every record counts, as payments do, write 'send'.
  stale: 'skip',
  async process({ value: order }, { step }) {
    if (order.total < 0) throw new BusinessRuleError('the total is negative');
    await step('store', () => store.save(order));
  },
});
`;

const RUNNERS: Record<TestRunner, { imports: string; failOnce: string }> = {
  jest: { imports: '', failOnce: "jest.spyOn(store, 'save').mockRejectedValueOnce(busy)" },
  vitest: {
    imports: "import { expect, test, vi } from 'vitest';\n",
    failOnce: "vi.spyOn(store, 'save').mockRejectedValueOnce(busy)",
  },
  node: {
    imports: "import assert from 'node:assert/strict';\nimport { mock, test } from 'node:test';\n",
    failOnce: "mock.method(store, 'save', () => Promise.reject(busy), { times: 1 })",
  },
};

function handlerTest(names: Names, project: Project): string {
  const { imports, failOnce } = RUNNERS[project.testRunner];
  const same = (actual: string, expected: string | number): string =>
    project.testRunner === 'node'
      ? `assert.deepEqual(${actual}, ${expected});`
      : `expect(${actual}).toEqual(${expected});`;
  return `${imports}import { RetryableError } from 'kafka-lambda-dlq';
import { kafkaEvent, testPipeline } from 'kafka-lambda-dlq/testing';
import { handler, store } from '${importPath(names.test, names.handler, project)}';

const order = { key: 'o-1', value: { id: 'o-1', total: 30 } };

test('sets bad records aside, and goes on to the good one', async () => {
  const kit = testPipeline(handler);
  await kit.invoke(kafkaEvent([{ value: 'not JSON' }, { value: { id: 'o-2', total: -5 } }, order]));

  const errorTypes = kit.deadLetters.map((letter) => letter.error_type).sort();
  ${same('errorTypes', "['BUSINESS_RULE_VIOLATION', 'JSON_PARSE_FAILURE']")}
  ${same('kit.counts.processed', 1)}
});

test('tries again when the store is busy', async () => {
  const busy = new RetryableError('the store is busy');
  ${failOnce};
  const kit = testPipeline(handler);
  await kit.invoke(kafkaEvent([order]));
  ${same('kit.counts.processed', 0)}

  await kit.drain(); // runs the retries, and skips the waits between them
  ${same('kit.counts.processed', 1)}
  ${same('kit.deadLetters.length', 0)}
});
`;
}

/** Fixed, so that the sample's dead letters have the same ids everywhere. */
const SAMPLE_TIME = Date.UTC(2026, 0, 1);

const ORDERS = [
  { key: 'o-1', value: { id: 'o-1', total: 30 } },
  { key: 'o-2', value: { id: 'o-2', total: -5 } },
  { key: 'o-3', value: { id: 'o-3', total: 12.5 } },
];

function sampleEvent({ pipeline, isYaml }: Names): string {
  const records: { key: string; value: unknown }[] = isYaml ? SAMPLE_CHANGES : ORDERS;
  const event = kafkaEvent(records.map((record) => ({ ...record, topic: pipeline, timestamp: SAMPLE_TIME })));
  return `${JSON.stringify(event, null, 2)}\n`;
}

function stack({ pipeline, stackClass, handler, isYaml }: Names): string {
  return `import { Annotations, Stack, type StackProps } from 'aws-cdk-lib';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import type { Construct } from 'constructs';
import { KafkaPipeline, KafkaSource } from 'kafka-lambda-dlq/cdk';

// Before you deploy, put your cluster and its network here. The subnets are private, with a way out to AWS.
const CLUSTER_ARN = 'arn:aws:kafka:us-east-1:111122223333:cluster/CHANGE-ME/00000000-0';
const NETWORK = {
  vpcId: 'vpc-00000000',
  availabilityZones: ['us-east-1a', 'us-east-1b'],
  privateSubnetIds: ['subnet-0000000a', 'subnet-0000000b'],
};

export class ${stackClass} extends Stack {
  constructor(scope: Construct, id: string, props?: StackProps) {
    super(scope, id, props);

    const vpc = Vpc.fromVpcAttributes(this, 'Vpc', NETWORK);
    Annotations.of(this).acknowledgeWarning('@aws-cdk/aws-ec2:noSubnetRouteTableId', 'Nothing adds a route.');

    new KafkaPipeline(this, 'Pipeline', {
      name: '${pipeline}', // what \`dlq --pipeline\` takes; it never changes
      entry: '${handler}',${isYaml ? ' // names the topics' : `\n      topic: '${pipeline}',`}
      // Outside MSK: KafkaSource.selfManaged({ brokers: 'host:9092', auth: 'scram', secret })
      source: KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc }),
      // alarmEmails: ['on-call@example.com'],
    });
  }
}
`;
}

/** By path. */
export function pipelineFiles(names: Names, project: Project): Record<string, string> {
  return {
    ...(names.isYaml
      ? { [names.handler]: yamlPipeline(names.pipeline) }
      : { [names.handler]: HANDLER, [names.test]: handlerTest(names, project) }),
    [names.event]: sampleEvent(names),
    [names.stack]: stack(names),
  };
}
