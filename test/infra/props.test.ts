import { Duration, Fn, Stack } from 'aws-cdk-lib';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { describe, expect, it } from 'vitest';
import { KafkaSource } from '../../infra/index.js';
import { planPipeline } from '../../infra/plan/plan.js';
import { secretOf } from '../support/every-source.js';
import { addPipeline, CLUSTER_ARN, importedVpc, testStack } from '../support/synth.js';

const stack = testStack();
const vpc = importedVpc(stack);
const secret = secretOf(stack);
const source = KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc });
const plan = (props, scope = testStack()) =>
  planPipeline(scope, { name: 'orders', entry: '', topic: 'orders', source, ...props });

describe('synth refuses, with the fix,', () => {
  it.each([
    [{ name: 'my.orders' }, /"name" is "my.orders"; it should be up to 48 letters/],
    [{ name: Fn.ref('Stage') }, /"name" is known only at deploy time/],
    [{ source: { clusterArn: CLUSTER_ARN } }, /KafkaSource\.msk\(\)/],
    [{ topic: [] }, /reads 1 to 20/],
    [{ topic: 'orders,refunds' }, /several go in an array/],
    [{ topic: 'orders.*' }, /a topic's name is/],
    [{ topic: Fn.ref('Topic') }, /need its name at synth/],
    [{ topic: 'orders.dlq' }, /own DLQ/],
    [{ publishesTo: ['*'] }, /"publishesTo" has "\*"/],
    [{ topic: ['a', 'b'], consumerGroupId: 'one' }, /"one" for two mappings/],
    [{ consumerGroupId: { order: 'g' } }, /"order", which is not among orders/],
    [{ consumerGroupId: 'my group' }, /at most 200 letters/],
    [{ startFrom: 'partition:0,offset:-1' }, /whole numbers from 0/],
    [{ startFrom: '2h' }, /would move with every synth/],
    [{ topic: ['a', 'b'], startFrom: 'partition:0,offset:1' }, /several topics at once/],
    [{ batchSize: 10_001 }, /from 1 to 10000/],
    [{ consumerGroupId: 'g', previousConsumerGroupId: 'g' }, /set the new consumerGroupId/],
    [{ filters: [{ value: { type: ['order'] } }] }, /FilterCriteria\.filter/],
    [{ filters: [{ pattern: '{"type":["order"]}' }] }, /only on its value; write \{ value: \{ type/],
    [{ filters: [{ pattern: '{"key":["a"]}' }] }, /only on its value; use the handler's headerFilter/],
    [{ filters: [{ pattern: '{"$or":[{"value":["a"]},{"partition":[0]}]}' }] }, /names "partition"/],
    [{ filters: [{ pattern: 'order' }] }, /not a JSON object/],
    [{ provisionedPollers: 4 }, /should read \{ minimumPollers/],
    [{ provisionedPollers: { min: 4 } }, /should read \{ minimumPollers/],
    [{ provisionedPollers: { minimumPollers: 4, maximumPollers: 2 } }, /from 4 to 2000/],
    [{ autoReplay: { afterDeploy: false, afterOutage: false } }, /would never run/],
    [{ autoReplay: { rate: 0 } }, /from 0.1 to 100000 records/],
    [{ autoReplay: { afterDeploys: true } }, /should be true, or/],
    [{ autoReplay: { maxAge: '7d' } }, /should be a Duration/],
    [{ mask: 'email' }, /should be a list such as/],
    [{ mask: [''] }, /mask/],
    [{ dlq: { payloads: false, layout: 'spring' } }, /cannot be false with the layout/],
    [{ reservedConcurrency: 0 }, /1 or more/],
    [{ alias: '$LATEST' }, /as in "live"/],
    [{ retryConcurrency: 1 }, /from 2 to 1000/],
    [{ timeout: Duration.minutes(15) }, /up to 14 minutes/],
    [{ timeout: 30 }, /should be a Duration/],
    [{ maxBatchingWindow: Duration.millis(500) }, /whole seconds/],
    [{ archiveRetention: Duration.hours(36) }, /whole days/],
    [{ environment: { DLQ_SETTINGS: '{}' } }, /rename yours/],
    [{ dlq: { topic: 'dead letters' } }, /"dlq.topic" has "dead letters"/],
    [{ dlq: { partitions: 0 } }, /1 or more/],
    [{ dlq: { config: { 'retention.ms': '1' } } }, /use dlq.retention/],
    [{ dlq: { layout: 'flink-avro' } }, /"dlq.registry" is required/],
    [
      { dlq: { layout: 'flink-json', registry: { url: 'https://me:pw@registry' } } },
      /the template would show/,
    ],
  ])('the props of case %#', (props, message) => {
    expect(() => plan(props)).toThrow(message);
  });

  it.each([
    [{ name: 'orders' }, /for two pipelines/],
    [{ name: 'billing', dlq: { topic: 'orders.dlq' } }, /to both orders and billing/],
    [{ name: 'billing', consumerGroupId: 'orders.orders' }, /for two mappings/],
  ])('a second pipeline that would share with the first: %j', (props, message) => {
    const shared = testStack();
    plan({}, shared);
    expect(() => plan(props, shared)).toThrow(message);
  });

  it.each([
    [{ clusterArn: 'main' }, /should read arn:aws:kafka/],
    [{ vpc: undefined }, /"vpc" is required/],
    [{ auth: 'plain', secret }, /use one of iam, scram, mtls, tls, plaintext/],
    [{ auth: 'scram' }, /"secret" is required/],
    [{ secret }, /no use with auth "iam"; set auth to one of scram, mtls/],
    [{ auth: 'scram', secret: Secret.fromSecretNameV2(stack, 'ByName', 'x') }, /fromSecretCompleteArn/],
    [{ endpoints: ['kinesis'] }, /list some of s3, dynamodb, sqs/],
    [{ endpoints: true }, /use "create" or "existing"/],
  ])('the MSK source of case %#', (props, message) => {
    expect(() => KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc, ...props })).toThrow(message);
  });

  it.each([
    [{ auth: 'iam', secret: undefined }, /use one of scram/],
    [{ auth: 'plaintext', secret: undefined }, /"vpc" is required with auth "plaintext"/],
    [{ brokers: 'kafka.example.com' }, /not host:port/],
    [{ brokers: [] }, /at least one/],
    [{ brokers: Fn.split(',', Fn.ref('Brokers')) }, /Fn.join/],
    [{ endpoints: 'create' }, /needs "vpc"/],
  ])('the self-managed source of case %#', (props, message) => {
    expect(() => KafkaSource.selfManaged({ brokers: 'kafka:9092', auth: 'plain', secret, ...props })).toThrow(
      message,
    );
  });

  it.each([
    [{ entry: 'src/absent.ts' }, /there is none at .*absent\.ts/],
    [{ entry: undefined }, /is required, unless "handlerFunction"/],
    [{ handler: 'orders.handler' }, /the export's name alone/],
  ])('the handler of case %#', (props, message) => {
    expect(() => addPipeline(testStack(), props)).toThrow(message);
  });
});

it('refuses one name in two stacks of one account and region, and allows it in another', () => {
  const first = testStack();
  const stage = (id: string, env) => new Stack(first.node.root, id, { env });
  plan({}, first);
  plan({}, stage('Elsewhere', { ...first.env, region: 'eu-west-1' }));
  for (const id of ['Anywhere', 'AnywhereElse']) plan({}, stage(id, undefined));
  expect(() => plan({}, stage('Staging', first.env))).toThrow(/both Test and Staging.*"orders-staging"/);
});

it("holds a poller group to Lambda's totals, over stacks and for all the topics that a pattern may find", () => {
  const first = testStack();
  const topic = Array.from({ length: 6 }, (_, index) => `topic-${index}`);
  const provisionedPollers = { pollerGroupName: 'shop' };
  plan({ topic, provisionedPollers }, first);
  const second = new Stack(first.node.root, 'Second', { env: first.env });
  expect(() => plan({ name: 'billing', topic, provisionedPollers }, second)).toThrow(
    /12 mappings and 2400 pollers/,
  );
  const pattern = (maximumPollers: number) =>
    plan({
      topic: undefined,
      topicPattern: 'a.*',
      provisionedPollers: { ...provisionedPollers, maximumPollers },
    });
  expect(() => pattern(41)).toThrow(/with 50 for a topicPattern and 2050 pollers/);
  expect(() => pattern(40)).not.toThrow();
});

it('takes brokers as they are copied from a console or a properties file', () => {
  const brokers = ' SASL_SSL://one.example.com:9092, two.example.com:9092\r\n';
  expect(KafkaSource.selfManaged({ brokers, auth: 'plain', secret })._details.brokers).toEqual([
    'one.example.com:9092',
    'two.example.com:9092',
  ]);
});

it('takes brokers that are a list known only at deploy time, joined as its error advises', () => {
  const brokers = Fn.join(',', Fn.split(';', Fn.ref('Brokers')));
  const { consumerFunction } = addPipeline(testStack(), (home) => ({
    source: KafkaSource.selfManaged({ brokers, auth: 'plain', secret: secretOf(home) }),
  }));
  expect(consumerFunction.node.validate()).toEqual([]);
});

it('gives each topic its own group and start', () => {
  const { sources } = plan({
    topic: ['a', 'constructor'],
    consumerGroupId: { a: 'legacy' },
    startFrom: { a: 'group' },
  });
  expect(sources).toEqual([
    { topic: 'a', groupId: 'legacy', start: { kind: 'group' } },
    { topic: 'constructor', groupId: 'orders.constructor', start: { kind: 'earliest' } },
  ]);
});

it("refuses an environment that leaves the pipeline's settings no room, however late it is added", () => {
  const { retryFunction } = addPipeline(testStack()).addEnvironment('LARGE', 'x'.repeat(3900));
  expect(retryFunction.node.validate()).toEqual([expect.stringContaining('The largest variable is LARGE')]);
});
