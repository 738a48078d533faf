import { Stack } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { describe, expect, it } from 'vitest';
import { KafkaPipeline, KafkaPlatform, KafkaSource } from '../../../infra/index.js';
import { alarmValue, breaches, flatten, metricsOf, samplesIn } from '../../support/cloudwatch.js';
import { INCIDENTS } from '../../support/incidents.js';
import { RUNBOOK } from '../../support/runbook.js';
import { CLUSTER_ARN, EXAMPLE_ENTRY, importedVpc, synthPipeline, testStack } from '../../support/synth.js';

function platformIn(stack: Stack, props = {}) {
  const source = KafkaSource.msk({ clusterArn: CLUSTER_ARN, vpc: importedVpc(stack) });
  return new KafkaPlatform(stack, 'Platform', { name: 'shop', source, ...props });
}

const addTo = (scope: Stack, platform: KafkaPlatform, name: string, props = {}) =>
  new KafkaPipeline(scope, name, { platform, name, topic: name, entry: EXAMPLE_ENTRY, ...props });

const shared = testStack();
const teams = new Stack(shared.node.root, 'Teams', {
  env: { account: shared.account, region: shared.region },
});
const platform = platformIn(shared, { runbookUrl: 'https://wiki.example.com/dlq' });
addTo(teams, platform, 'orders');
addTo(teams, platform, 'billing', {
  alarmTopic: new Topic(teams, 'BillingTeam'),
  topic: undefined,
  topicPattern: 'billing-.*',
  exactlyOnce: true,
});
addTo(teams, platform, 'moved', { keepOwnResources: true });

const templates = { shared: Template.fromStack(shared), teams: Template.fromStack(teams) };
const all = (template: Template, type: string) =>
  Object.values<any>(template.findResources(type)).map(({ Properties }) => Properties);
const alarmsIn = (template: Template, owner: string): Record<string, any> =>
  Object.fromEntries(
    all(template, 'AWS::CloudWatch::Alarm')
      .filter(({ AlarmName }) => AlarmName.startsWith(`dlq/${owner}/`))
      .map((alarm) => [alarm.AlarmName.split('/')[2], alarm]),
  );
const merged = alarmsIn(templates.teams, 'orders');
const standalone = alarmsIn(synthPipeline().template, 'orders');

/** The faults that a person reads from the alarms that fire: their names, or their values and the key in their text. */
function faultsShown(samples: any[]) {
  const faults = Object.entries(merged).flatMap(([id, alarm]) => {
    if (!breaches(alarm, samples)) return [];
    const key = [...flatten(alarm.AlarmDescription).matchAll(/(\d) for ([a-z-]+)/g)];
    return key.length === 0
      ? id
      : key.flatMap(([, bit, fault]) => (alarmValue(alarm, samples)! & Number(bit) ? fault : []));
  });
  return faults.sort();
}

describe('the alarms of a pipeline on a platform', () => {
  it.each(Object.entries(INCIDENTS))(
    "show the same faults as a lone pipeline's for %s",
    async (_, incident) => {
      const samples = samplesIn(await incident());
      const expected = Object.keys(standalone)
        .filter((id) => breaches(standalone[id], samples))
        .map((id) => id.replace(/^paused-(?!manual).*/, 'paused'));
      expect(faultsShown(samples)).toEqual([...new Set(expected)].sort());
    },
  );

  it("fire on each of AWS's metrics, and with the platform's leave out none that a lone pipeline alarms on", () => {
    const ofAws = (alarms: object) =>
      Object.values(alarms)
        .flatMap(metricsOf)
        .filter(({ namespace }) => namespace.startsWith('AWS/'));
    expect(
      ofAws(merged).map((metric) => `${metric.name}: ${faultsShown([{ ...metric, value: 20_000 }])}`),
    ).toEqual([
      'Errors: function-errors',
      'Errors: function-errors',
      'ApproximateNumberOfMessagesVisible: last-resort',
      'ApproximateAgeOfOldestMessage: retries-overdue',
      'Throttles: function-throttled',
      'Throttles: function-throttled',
      'OffsetLag: consumer-lag',
    ]);
    const names = (metrics: any[]) => new Set(metrics.map(({ name }) => name));
    const ofPlatform = ofAws(alarmsIn(templates.shared, 'platform.shop'));
    expect(names([...ofAws(merged), ...ofPlatform])).toEqual(names(ofAws(standalone)));
  });

  it('are seven, with 23 metrics to pay for, within the limits of CloudWatch', () => {
    const counts = Object.values(merged).map((alarm) => metricsOf(alarm).length);
    expect([counts.length, counts.reduce((sum, count) => sum + count)]).toEqual([7, 23]);
    expect(Math.max(...counts)).toBeLessThanOrEqual(10);
    for (const [id, alarm] of Object.entries(merged)) {
      const text = flatten(alarm.AlarmDescription);
      expect(text.replaceAll('REF', 'x'.repeat(150)).length).toBeLessThanOrEqual(1024);
      expect(text).toContain(`https://wiki.example.com/dlq#${id}`);
      const section = RUNBOOK.split(`\n### ${id}\n`)[1]!.split('\n#')[0];
      for (const [, bit, fault] of text.matchAll(/(\d) for (?!paused\b[^-])([a-z-]+)/g))
        expect(section).toContain(`${bit} [${fault}]`);
    }
  });

  it("go to the platform's topic or to their team's, as do their diagnoses", () => {
    const actions = (alarm: any) =>
      JSON.stringify(alarm.AlarmActions).match(/MonitoringTopic|BillingTeam|Diagnosis/g);
    expect(actions(merged.stopped)).toEqual(['MonitoringTopic', 'Diagnosis']);
    expect(actions(merged.failing)).toEqual(['MonitoringTopic']);
    expect(actions(alarmsIn(templates.teams, 'billing')['dead-letters'])).toEqual([
      'BillingTeam',
      'Diagnosis',
    ]);
    const publishing = all(templates.teams, 'AWS::IAM::Policy').flatMap(({ Roles, PolicyDocument }) =>
      PolicyDocument.Statement.filter(({ Action }: any) => Action === 'sns:Publish').map(
        ({ Resource }: any) =>
          JSON.stringify([Roles, Resource])
            .match(/\w+HelperRole|MonitoringTopic|BillingTeam/g)
            ?.join(' '),
      ),
    );
    expect(publishing).toEqual([
      'ordersPlatformHelperRole MonitoringTopic',
      'billingPlatformHelperRole BillingTeam',
      'movedPlatformHelperRole MonitoringTopic',
    ]);
  });

  it('are one more with a topicPattern, for its own function, and one with exactlyOnce', () => {
    expect(Object.keys(alarmsIn(templates.teams, 'billing')).filter((id) => !(id in merged))).toEqual([
      'helper-errors',
      'group-rewound',
    ]);
  });

  it("refuse an address that would get every other pipeline's alarms too", () => {
    const stack = testStack();
    expect(() => addTo(stack, platformIn(stack), 'orders', { alarmEmails: ['team@example.com'] })).toThrow(
      'the alarms of the whole platform',
    );
  });
});

describe('a platform', () => {
  it('has one dashboard, with the alarms and a line of each pipeline in other stacks', () => {
    templates.teams.resourceCountIs('AWS::CloudWatch::Dashboard', 0);
    const [{ DashboardBody }] = all(templates.shared, 'AWS::CloudWatch::Dashboard');
    const [status, processed] = JSON.parse(flatten(DashboardBody)).widgets;
    expect(status.properties.alarms).toHaveLength(3 + 3 * 7 + 2);
    expect(status.properties.alarms.at(-1)).toMatch(/:alarm:dlq\/moved\/[a-z-]+$/);
    expect(processed.y).toBe(status.height);
    expect(processed.properties.metrics.map((row: string[]) => row[3])).toEqual([
      'orders',
      'billing',
      'moved',
    ]);
  });

  it('has one Athena table for the pipelines in its bucket', () => {
    const [{ TableInput: table }] = all(templates.shared, 'AWS::Glue::Table');
    expect(table.Parameters['projection.pipeline.values']).toBe('orders,billing');
    expect(flatten(table.Parameters['storage.location.template'])).toMatch(
      /^s3:\/\/REF\/\$\{pipeline}\/\$\{area}\/error_type=/,
    );
    const columns = [...table.StorageDescriptor.Columns, ...table.PartitionKeys].map(({ Name }) => Name);
    expect(columns).toEqual([...new Set(columns)]);
    expect(
      all(templates.teams, 'AWS::Glue::Database').map(({ DatabaseInput }) => DatabaseInput.Name),
    ).toEqual(['dlq_moved']);
  });

  it('warns once that nobody is subscribed', () => {
    const warned = (stack: Stack) =>
      Annotations.fromStack(stack)
        .findWarning('*', Match.stringLikeRegexp('Nobody is subscribed'))
        .map(({ entry }) => String(entry.data).split(':')[0]);
    expect([...warned(shared), ...warned(teams)]).toEqual(['Platform shop', 'Pipeline billing']);
  });
});
