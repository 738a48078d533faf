/** A company's 25 consumers, and what they cost while idle. */
import { Stack } from 'aws-cdk-lib';
import { KafkaPlatform } from '../../infra/index.js';
import { addPipeline, mskSource, propertiesOf } from './synth.js';

/** The platform and 10 pipelines in `first`, and 15 in a second stack. */
export function addCompany(first: Stack): Stack[] {
  const alarmEmails = ['on-call@example.com'];
  const platform = new KafkaPlatform(first, 'Platform', {
    name: 'shop',
    source: mskSource(first),
    alarmEmails,
  });
  const second = new Stack(first.node.root, 'Second', { env: first.env });
  for (let team = 0; team < 25; team++) {
    const name = `team-${team}`;
    addPipeline(team < 10 ? first : second, { platform, name, topic: `${name}.events` }, `Team${team}`);
  }
  return [first, second];
}

/** Dollars a month at us-east-1's list prices, with no free tier. */
const PRICES = { alarmMetric: 0.1, dashboard: 3, key: 1, polledQueue: 0.26, schedules: 1 };

export function idleCost(templates): number {
  const all = (type: string) => templates.flatMap((template) => propertiesOf(template, type));
  const alarmMetrics = all('AWS::CloudWatch::Alarm').flatMap(
    (alarm) => alarm.Metrics?.filter((metric) => metric.MetricStat) ?? [alarm],
  );
  return (
    alarmMetrics.length * PRICES.alarmMetric +
    all('AWS::CloudWatch::Dashboard').length * PRICES.dashboard +
    all('AWS::KMS::Key').length * PRICES.key +
    all('AWS::SQS::Queue').length * PRICES.polledQueue +
    PRICES.schedules
  );
}
