/**
 * The production checklist. It reads the resources as they are at synth, so it also sees what the app changed after
 * the construct was made. Of an imported resource it can see nothing: `dlq doctor` checks those once deployed.
 */
import { Annotations, AspectPriority, Aspects, CfnResource, type Duration, Stack } from 'aws-cdk-lib';
import type { Alarm, CfnAlarm } from 'aws-cdk-lib/aws-cloudwatch';
import type { CfnEventSourceMapping, CfnFunction } from 'aws-cdk-lib/aws-lambda';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { CfnQueue } from 'aws-cdk-lib/aws-sqs';
import type { Construct, IConstruct } from 'constructs';
import { VISIBILITY_TIMEOUTS } from '../../shared/base/limits.js';
import { DLQ_TOPIC_MIN_RETENTION_MS, PAUSE_ALARM_MAX_SHARE } from '../../shared/ops/limits.js';
import { LAMBDA_DEFAULT_TIMEOUT, MAX_TIMEOUT, QUEUE_RETENTION } from '../plan/limits.js';
import { seconds } from '../plan/thresholds.js';
import { archiveFindings } from './checklist-archive.js';
import { type Finding, resourceOf, settingOf } from './checklist-finding.js';
import type { MonitoredPipeline } from './monitored.js';

/** What applies where a template leaves the property out. */
const SQS_DEFAULTS = { visibilitySeconds: 30, retentionSeconds: 4 * 24 * 3600 };

export interface Checked {
  pipeline: MonitoredPipeline;
  alarms: Readonly<Record<string, Alarm>>;
  /** Undefined where it is the platform's, which checks it once for all. */
  alarmTopic: ITopic | undefined;
  pauseAge: Duration;
  sourceRetention: Duration;
}

function* retention({ pipeline, pauseAge, sourceRetention }: Checked): Iterable<Finding> {
  if (pipeline.dlqTopicRetention.toMilliseconds() < DLQ_TOPIC_MIN_RETENTION_MS) {
    yield {
      item: 'retention',
      problem: `The DLQ topics keep a dead letter for ${pipeline.dlqTopicRetention.toHumanString()}, so their readers miss what fails during a week away.`,
      fix: 'Set dlq.retention to 7 days or more.',
    };
  }
  const kept =
    settingOf(resourceOf<CfnQueue>(pipeline.lastResortQueue), 'messageRetentionPeriod') ??
    SQS_DEFAULTS.retentionSeconds;
  if (kept < seconds(QUEUE_RETENTION)) {
    yield {
      item: 'retention',
      problem: `The last-resort queue keeps a message for ${kept} s, counted from when it entered the retry queue.`,
      fix: "Leave the queue's retention at 14 days.",
    };
  }
  if (seconds(pauseAge) > seconds(sourceRetention) * PAUSE_ALARM_MAX_SHARE) {
    yield {
      item: 'retention',
      problem: `A pause alarms after ${pauseAge.toHumanString()}, and the source keeps records for ${sourceRetention.toHumanString()}, which leaves no time to catch up.`,
      fix: "Set sourceRetention to the topics' real retention, and alarmThresholds.pauseAge to half of it at most.",
    };
  }
}

function* replayPath({ pipeline }: Checked): Iterable<Finding> {
  if (!resourceOf(pipeline.replayMachine)) {
    yield {
      item: 'replay-path',
      problem: 'The replay state machine has been removed from the stack, so dead letters have no way back.',
      fix: 'Leave it in: it costs nothing until it runs.',
    };
  }
  const mapping = resourceOf<CfnEventSourceMapping>(pipeline.retryMapping);
  const concurrency = settingOf(resourceOf<CfnFunction>(pipeline.retry), 'reservedConcurrentExecutions');
  if (!mapping || settingOf(mapping, 'enabled') === false || concurrency === 0) {
    yield {
      item: 'replay-path',
      problem:
        'Nothing reads the retry queue, so retries, deferred writes and replays wait there until they expire.',
      fix: "Enable the retry function's mapping, and leave the function some concurrency. To stop the pipeline, use dlq pause.",
    };
  }
}

function notifies(alarm: Alarm | undefined): boolean {
  const resource = alarm && resourceOf<CfnAlarm>(alarm);
  return (
    settingOf(resource, 'actionsEnabled') !== false && Boolean(settingOf(resource, 'alarmActions')?.length)
  );
}

/** A subscription, or a chat channel, anywhere in the app. */
function hasListener(topic: ITopic): boolean {
  const arn = topic.topicArn;
  return topic.node.root.node.findAll().some((node) => {
    if (!CfnResource.isCfnResource(node)) return false;
    const { topicArn, snsTopicArns } = node as { topicArn?: unknown; snsTopicArns?: unknown };
    if (node.cfnResourceType === 'AWS::SNS::Subscription') return topicArn === arn;
    if (!node.cfnResourceType.startsWith('AWS::Chatbot::')) return false;
    const stack = Stack.of(node);
    return JSON.stringify(stack.resolve(snsTopicArns ?? [])).includes(JSON.stringify(stack.resolve(arn)));
  });
}

function* alarming({ alarms, alarmTopic }: Checked): Iterable<Finding> {
  const merged = alarms['dead-letters'];
  if (!notifies(alarms['rate-warning'] ?? merged) && !notifies(alarms['rate-critical'])) {
    yield {
      item: 'rate-alarm',
      problem: 'No alarm on the dead-letter rate notifies anyone, so every record could fail unnoticed.',
      fix: 'Keep rate-warning or rate-critical and its actions. If it is noisy, raise alarmThresholds.warningPercent.',
    };
  }
  if (!notifies(alarms.quarantine ?? merged)) {
    yield {
      item: 'quarantine',
      problem: 'The quarantine alarm notifies nobody, so what fails again after a replay is forgotten.',
      fix: 'Keep the alarm and its actions. If it is noisy, raise alarmThresholds.quarantined.',
    };
  }
  if (alarmTopic) yield* subscriber(alarmTopic);
}

function* subscriber(alarmTopic: ITopic): Iterable<Finding> {
  if (resourceOf(alarmTopic) && !hasListener(alarmTopic)) {
    yield {
      item: 'subscriber',
      problem: 'Nobody is subscribed to the alarm topic.',
      fix: 'Set alarmEmails, pass an alarmTopic that reaches someone, or call alarmTopic.addSubscription().',
    };
  }
}

function* timeouts({ pipeline }: Checked): Iterable<Finding> {
  const timeoutOf = (fn: IConstruct): number => {
    const resource = resourceOf<CfnFunction>(fn);
    if (!resource) return seconds(pipeline.timeout);
    return settingOf(resource, 'timeout') ?? seconds(LAMBDA_DEFAULT_TIMEOUT);
  };
  const timeout = timeoutOf(pipeline.retry);
  const visibility =
    settingOf(resourceOf<CfnQueue>(pipeline.retryQueue), 'visibilityTimeout') ??
    SQS_DEFAULTS.visibilitySeconds;
  if (visibility < VISIBILITY_TIMEOUTS * timeout) {
    yield {
      item: 'timeouts',
      problem: `The retry queue hides a message for ${visibility} s, and the retry function may run for ${timeout} s, so a retry can run twice at once.`,
      fix: `Set the visibility timeout to ${VISIBILITY_TIMEOUTS * timeout} s, or set only the construct's timeout, from which both follow.`,
      stopsDeploy: visibility < timeout,
    };
  }
  if (timeoutOf(pipeline.consumer) > seconds(MAX_TIMEOUT)) {
    yield {
      item: 'timeouts',
      problem: `The consumer may run for ${timeoutOf(pipeline.consumer)} s, which is more than a Kafka mapping allows.`,
      fix: 'Set its timeout to 14 minutes or less.',
      stopsDeploy: true,
    };
  }
}

/** Findings are warnings, which `cdk synth --strict` turns into errors. What AWS would refuse is an error anyway. */
function reportAtSynth(scope: Construct, subject: string, find: () => Iterable<Finding>): void {
  const visit = (node: IConstruct): void => {
    if (node !== scope) return;
    for (const { item, problem, fix, stopsDeploy } of find()) {
      const message = `${subject}: ${problem} ${fix}`;
      if (stopsDeploy) Annotations.of(scope).addError(message);
      else Annotations.of(scope).addWarningV2(`kafka-lambda-dlq:${item}`, message);
    }
  };
  Aspects.of(scope).add({ visit }, { priority: AspectPriority.READONLY });
}

export function addChecklist(scope: Construct, checked: Checked): void {
  reportAtSynth(scope, `Pipeline ${checked.pipeline.name}`, () => [
    ...archiveFindings(checked.pipeline, checked.sourceRetention),
    ...[retention, replayPath, alarming, timeouts].flatMap((check) => [...check(checked)]),
  ]);
}

export function addPlatformChecklist(scope: Construct, name: string, alarmTopic: ITopic): void {
  reportAtSynth(scope, `Platform ${name}`, () => subscriber(alarmTopic));
}
