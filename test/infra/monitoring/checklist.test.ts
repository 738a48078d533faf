import { Annotations, Aspects, Duration, RemovalPolicy } from 'aws-cdk-lib';
import { SlackChannelConfiguration } from 'aws-cdk-lib/aws-chatbot';
import { Key } from 'aws-cdk-lib/aws-kms';
import { StorageClass } from 'aws-cdk-lib/aws-s3';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { UrlSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { describe, expect, it } from 'vitest';
import { synthPipeline } from '../../support/synth.js';

type Change = (pipeline: any, stack: any) => unknown;

function findings(props: any, change: Change = () => {}) {
  const given = (stack: any) => ({
    alarmEmails: ['on-call@example.com'],
    ...(typeof props === 'function' ? props(stack) : props),
  });
  const { pipeline, stack } = synthPipeline(given);
  change(pipeline, stack);
  // The checklist alone, since a whole synth for each case would take many seconds.
  const monitoring = pipeline.node.findChild('Monitoring');
  for (const aspect of Aspects.of(monitoring).all) aspect.visit(monitoring);
  return monitoring.node.metadata
    .filter(({ type }) => /warning|error/.test(type))
    .map(({ type, data }) => `${type} ${data}`);
}

const set = (construct: any, values: object) => Object.assign(construct.node.defaultChild, values);
const archiveRule = (rule: object) => (pipeline: any) => pipeline.bucket.addLifecycleRule(rule);
const cold = [{ storageClass: StorageClass.GLACIER, transitionAfter: Duration.days(30) }];

const CASES: [string, any, Change | undefined, RegExp][] = [
  [
    'a bucket that goes with its stack',
    { removalPolicy: RemovalPolicy.DESTROY },
    undefined,
    /RETAIN.*:durable-sink/,
  ],
  [
    'a short archive',
    { archiveRetention: Duration.days(7) },
    undefined,
    /after 7 days.* 14 days or more.*:retention/,
  ],
  [
    'an archive shorter than the source',
    { sourceRetention: Duration.days(120) },
    undefined,
    /120 days or more/,
  ],
  ['a later rule over the whole bucket', {}, archiveRule({ expiration: Duration.days(3) }), /after 3 days/],
  ['a short DLQ topic', { dlq: { retention: Duration.days(1) } }, undefined, /dlq\.retention.*:retention/],
  [
    'a short last-resort queue',
    {},
    (p) => set(p.lastResortQueue, { messageRetentionPeriod: 60 }),
    /14 days.*:retention/,
  ],
  [
    'a late pause alarm',
    { alarmThresholds: { pauseAge: Duration.hours(20) } },
    undefined,
    /no time to catch up/,
  ],
  [
    'a quarantine that expires first',
    {},
    archiveRule({ prefix: 'orders/quarantine/', expiration: Duration.days(30) }),
    /:quarantine/,
  ],
  [
    'a silent quarantine alarm',
    {},
    (p) => set(p.alarms.quarantine, { actionsEnabled: false }),
    /:quarantine/,
  ],
  ['an archive that goes offline', {}, archiveRule({ transitions: cold }), /GLACIER.*:replay-path/],
  ['no state machine', {}, (p) => p.node.tryRemoveChild('Replay'), /no way back.*:replay-path/],
  [
    'a retry function that cannot run',
    {},
    (p) => set(p.retryFunction, { reservedConcurrentExecutions: 0 }),
    /:replay-path/,
  ],
  [
    'no rate alarm',
    {},
    ({ alarms }) => [
      set(alarms['rate-warning'], { alarmActions: [] }),
      alarms['rate-critical'].node.scope.node.tryRemoveChild('rate-critical'),
    ],
    /:rate-alarm/,
  ],
  ['no subscriber', { alarmEmails: [] }, undefined, /alarmEmails.*:subscriber/],
  [
    'a short visibility timeout',
    {},
    (p) => set(p.retryQueue, { visibilityTimeout: 300 }),
    /warning.* to 720 s.*:timeouts/,
  ],
  [
    'a visibility timeout under the timeout',
    {},
    (p) => set(p.retryQueue, { visibilityTimeout: 30 }),
    /error.* to 720 s/,
  ],
  [
    'a timeout that Kafka mappings refuse',
    {},
    (p) => set(p.consumerFunction, { timeout: 900 }),
    /error.*14 minutes/,
  ],
  [
    'a key that alarms may not be able to use',
    (stack: any) => ({
      encryptionKey: Key.fromKeyArn(stack, 'Key', 'arn:aws:kms:us-east-1:111122223333:key/k'),
    }),
    undefined,
    /cloudwatch\.amazonaws\.com.*:alarm-key/,
  ],
];

describe('the production checklist', () => {
  it.each(CASES)('finds %s, and nothing else', (_, props, change, expected) => {
    expect(findings(props, change)).toEqual([expect.stringMatching(expected)]);
  });

  it('passes the defaults with a listener of any kind', () => {
    const nobody = { alarmEmails: [] };
    const imported = (stack: any) => ({
      ...nobody,
      alarmTopic: Topic.fromTopicArn(stack, 'T', 'arn:aws:sns:us-east-1:111122223333:t'),
    });
    const slack = { slackChannelConfigurationName: 'c', slackWorkspaceId: 'w', slackChannelId: 'c' };
    expect([
      ...findings({}, archiveRule({ prefix: 'orders-eu/', expiration: Duration.days(1) })),
      ...findings(imported),
      ...findings(nobody, (p) =>
        p.alarmTopic.addSubscription(new UrlSubscription('https://example.com/page')),
      ),
      ...findings(
        nobody,
        (p, stack) =>
          new SlackChannelConfiguration(stack, 'Chat', { ...slack, notificationTopics: [p.alarmTopic] }),
      ),
    ]).toEqual([]);
  });

  it('runs at synth, where a finding can be acknowledged', () => {
    const { pipeline, app } = synthPipeline({ archiveRetention: Duration.days(7) });
    Annotations.of(pipeline).acknowledgeWarning('kafka-lambda-dlq:retention');
    const messages = app
      .synth()
      .getStackByName('Test')
      .messages.map(({ entry }) => String(entry.data));
    expect(messages.filter((message) => message.startsWith('Pipeline orders'))).toEqual([
      expect.stringContaining(':subscriber'),
    ]);
  });
});
