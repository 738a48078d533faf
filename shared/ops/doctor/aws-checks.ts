/** Checks of a deployment's stores, functions and alarm topic. */

import type { AlarmTopicFacts, LifecycleRule, QueueFacts } from '../../ports.js';
import { daysKept, lifecycleProblems, prefixesNeverEmptied } from '../lifecycle.js';
import { type Finding, failed, ok, problemsOr, warning } from './check.js';

export function checkArchive(
  pipeline: string,
  rules: readonly LifecycleRule[],
  keepsVersions: boolean,
): Finding[] {
  const neverEmptied = keepsVersions ? prefixesNeverEmptied(pipeline, rules) : [];
  const days = daysKept(pipeline, 'dead-letters', rules);
  return problemsOr(`Keeps dead letters ${Number.isFinite(days) ? `for ${days} days` : 'for ever'}.`, [
    ...Array.from(lifecycleProblems(pipeline, rules), ({ problem, fix }) =>
      warning('ARCHIVE_LIFECYCLE', problem, fix),
    ),
    neverEmptied.length > 0 &&
      warning(
        'ARCHIVE_LIFECYCLE',
        `The bucket keeps versions, so what expires stays for ever as an older version, personal data included: ${neverEmptied.join(', ')}.`,
        `Add a lifecycle rule for ${pipeline}/ with NoncurrentVersionExpiration.`,
      ),
  ]);
}

export function checkRetryQueue({ visible, delayed, inFlight, hasRedrive }: QueueFacts): Finding {
  const hint = visible + delayed + inFlight > 0 ? ' For their records and causes: dlq waiting' : '';
  if (hasRedrive) return ok(`Messages: ${visible} due, ${delayed} waiting, ${inFlight} running.${hint}`);
  return failed(
    'NO_REDRIVE',
    'It has no redrive policy, so a message that keeps failing expires unnoticed.',
    'Set the last-resort queue as its dead-letter queue again. "cdk drift" shows the policy that it had.',
  );
}

export function checkLastResortQueue({ visible, inFlight }: QueueFacts): Finding {
  if (visible + inFlight === 0) return ok('Empty.');
  return warning(
    'LAST_RESORT_NOT_EMPTY',
    `Messages not archived yet: ${visible + inFlight}. SQS deletes them 14 days after they were first sent.`,
    "They are archived as they arrive. If the count stays, read the last-resort function's log, and check its mapping and the archive.",
  );
}

export function checkTable(status: string): Finding {
  if (['ACTIVE', 'UPDATING'].includes(status)) return ok('Active.');
  return failed(
    'TABLE_UNAVAILABLE',
    `Its status is ${status}. Pauses, crash isolation, key ordering and replays need it.`,
    'If its key is disabled or denied to DynamoDB, enable the key. Otherwise restore the table under the same name.',
  );
}

export function checkConcurrency(functionName: string, reserved: number | null): Finding {
  if (reserved !== 0) return ok(reserved === null ? functionName : `${functionName}, ${reserved} at once.`);
  return failed(
    'FUNCTION_THROTTLED',
    'Its reserved concurrency is 0, so it never runs.',
    `aws lambda delete-function-concurrency --function-name ${functionName}`,
  );
}

interface Statement {
  Effect?: string;
  Action?: string | string[];
  Principal?: '*' | Record<string, string | string[]>;
}

/** Conditions are not evaluated, so this finds only a policy that plainly leaves alarms out. */
function letsAlarmsPublish(policy: string): boolean {
  const statements: Statement[] = [JSON.parse(policy).Statement ?? []].flat();
  return statements.some(({ Effect, Action = [], Principal = {} }) => {
    const principals = Principal === '*' ? [Principal] : Object.values(Principal).flat();
    return (
      Effect === 'Allow' &&
      [Action].flat().some((action) => /^(sns:publish|sns:\*|\*)$/i.test(action)) &&
      principals.some((principal) => principal === '*' || principal === 'cloudwatch.amazonaws.com')
    );
  });
}

export function checkAlarmTopic(arn: string, { subscriptions, keyId, policy }: AlarmTopicFacts): Finding[] {
  const confirmed = subscriptions.filter((subscription) => subscription.confirmed);
  const pending = subscriptions.length - confirmed.length;
  const protocols = [...new Set(confirmed.map(({ protocol }) => protocol))].join(', ');
  return problemsOr(`Subscribers: ${confirmed.length} (${protocols}).`, [
    subscriptions.length === 0 &&
      failed(
        'NO_SUBSCRIBER',
        'Nobody is subscribed, so no alarm reaches anyone.',
        `Set alarmEmails and deploy, or run: aws sns subscribe --topic-arn ${arn} --protocol email --notification-endpoint YOU@EXAMPLE.COM`,
      ),
    pending > 0 &&
      (confirmed.length > 0 ? warning : failed)(
        'SUBSCRIPTION_UNCONFIRMED',
        `Subscriptions that are not confirmed, and get no alarms: ${pending} of ${subscriptions.length}.`,
        'Follow the link in the message "AWS Notification - Subscription Confirmation".',
      ),
    (keyId ?? '').endsWith('alias/aws/sns') &&
      failed(
        'ALARMS_CANNOT_PUBLISH',
        "It is encrypted under SNS's own key, which CloudWatch may not use.",
        'Use a key of your own that allows cloudwatch.amazonaws.com kms:Decrypt and kms:GenerateDataKey*.',
      ),
    policy !== null &&
      !letsAlarmsPublish(policy) &&
      failed(
        'ALARMS_CANNOT_PUBLISH',
        'Its access policy does not let CloudWatch publish.',
        "Allow the service cloudwatch.amazonaws.com sns:Publish in the topic's policy.",
      ),
  ]);
}
