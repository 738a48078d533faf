import { readFileSync } from 'node:fs';
import { Duration } from 'aws-cdk-lib';
import { Topic } from 'aws-cdk-lib/aws-sns';
import type { Command } from 'commander';
import { beforeAll, describe, expect, it } from 'vitest';
import { buildProgram } from '../../../cli/program.js';
import { resolveThresholds } from '../../../infra/plan/thresholds.js';
import { parsePosition } from '../../../shared/archive/positions.js';
import { parseSelection } from '../../../shared/archive/selection.js';
import { METRICS } from '../../../shared/base/metrics.js';
import { archiveObjects } from '../../../shared/envelope/archive-layout.js';
import { COLUMNS } from '../../../shared/envelope/columns.js';
import { ERROR_TYPES } from '../../../shared/failure/error-types.js';
import { DIAGNOSED_ALARMS } from '../../../shared/ops/alarm-names.js';
import { fakeTerminal } from '../../support/cli.js';
import {
  alarmValue,
  breaches,
  flatten,
  identity,
  metricsOf,
  type Sample,
  samplesIn,
} from '../../support/cloudwatch.js';
import { deadLetter } from '../../support/dead-letters.js';
import { INCIDENTS, traffic } from '../../support/incidents.js';
import { RUNBOOK, RUNBOOK_COMMANDS, splitCommand } from '../../support/runbook.js';
import { addPipeline, synthPipeline } from '../../support/synth.js';

/** The alarms that only a pipeline on a platform has. */
const MERGED = ['dead-letters', 'stopped', 'failing', 'delayed'];

const synth = synthPipeline({ exactlyOnce: true });
const TUNED = {
  warningPercent: 3,
  criticalPercent: 20,
  deadLetters: 7,
  unknownFailures: 8,
  quarantined: 9,
  lastResort: 10,
  owedAge: Duration.seconds(11),
  retryAge: Duration.seconds(12),
  holdAge: Duration.seconds(18),
  lag: 13,
  functionErrors: 14,
  throttles: 17,
  failedReplays: 15,
  pauseAge: Duration.seconds(16),
};
const sharedTopic = new Topic(synth.stack, 'Shared');
const sharing = { alarmTopic: sharedTopic, alarmEmails: ['on-call@example.com'], dashboard: false };
addPipeline(
  synth.stack,
  { ...sharing, name: 'a-b', alarmThresholds: TUNED, timeout: Duration.minutes(14) },
  'Tuned',
);
addPipeline(
  synth.stack,
  {
    ...sharing,
    name: 'a_b',
    timeout: Duration.minutes(5),
    runbookUrl: 'https://wiki.example.com/dlq?page=1',
    notifyOnClear: false,
  },
  'Twin',
);

const all = (type: string) =>
  Object.values<any>(synth.template.findResources(type)).map(({ Properties }) => Properties);
const alarmsOf = (pipeline: string): Record<string, any> =>
  Object.fromEntries(
    all('AWS::CloudWatch::Alarm')
      .filter(({ AlarmName }) => AlarmName.startsWith(`dlq/${pipeline}/`))
      .map((alarm) => [alarm.AlarmName.split('/')[2], alarm]),
  );
const alarms = alarmsOf('orders');
const firing = (samples: Sample[]) =>
  Object.keys(alarms)
    .filter((id) => breaches(alarms[id], samples))
    .sort();

const printed: Record<string, Sample[]> = {};
beforeAll(async () => {
  for (const [name, incident] of Object.entries(INCIDENTS)) printed[name] = samplesIn(await incident());
  printed.traffic = samplesIn(await traffic(1, 1));
});

describe('the rate alarms', () => {
  it.each([
    ['0%', 1000, 0, []],
    ['0.5%', 1000, 5, []],
    ['exactly 1%', 1000, 10, []],
    ['2%', 1000, 20, ['rate-warning']],
    ['10%', 1000, 100, ['rate-critical', 'rate-warning']],
    ['100%', 101, 101, ['dead-letter-count', 'rate-critical', 'rate-warning']],
    ['one failure and no success', 0, 1, ['rate-critical', 'rate-warning']],
  ])('judge a real run at %s', async (_, succeeded, dead, expected) => {
    expect(firing(samplesIn(await traffic(succeeded, dead)))).toEqual(expected);
  });

  it('have a value with no traffic, and with no data point for successes', async () => {
    expect([alarmValue(alarms['rate-warning'], []), firing([])]).toEqual([0, []]);
    const failures = samplesIn(await traffic(0, 1)).filter(({ name }) => name !== METRICS.processed);
    expect(firing(failures)).toEqual(['rate-critical', 'rate-warning']);
  });
});

describe('the alarms', () => {
  const RATES = ['rate-critical', 'rate-warning'];
  const EXPECTED: Record<keyof typeof INCIDENTS, string[]> = {
    'nothing but good records, a tombstone and a retry': [],
    'a watch of a running pipeline': [],
    'bad data': RATES,
    'a bug': [...RATES, 'unknown-failure'],
    'a result that the broker refuses': [...RATES, 'unknown-failure'],
    'a record that kills the process': [...RATES, 'unknown-failure'],
    'a replayed record that fails again': ['quarantine'],
    'an archive that is down for an hour': ['owed-writes'],
    'a retry that runs an hour late': ['retries-overdue'],
    'a retry function that never starts': ['last-resort', ...RATES, 'unknown-failure'],
    'a record held for 14 minutes': [],
    'a record held for 24 minutes': ['records-held'],
    'a record behind a dead letter': RATES,
    'a group that was rewound': ['group-rewound'],
    'an outage': ['paused-outage'],
    'one bug for every record': ['paused-unknown-error'],
    'a backlog': ['paused-backlog'],
    'a crash on every record': ['paused-crashing'],
    'a spent error budget': ['paused-error-budget'],
    'a short pause by hand': ['paused-manual'],
    'a long pause by hand': ['paused-manual', 'retention-at-risk'],
    'a mapping left disabled in the console': ['mapping-stopped', 'retention-at-risk'],
  };
  it.each(Object.entries(EXPECTED))('fire as they should on what is printed for %s', (incident, expected) => {
    expect(printed[incident]).not.toEqual([]);
    expect(firing(printed[incident]!)).toEqual(expected);
  });

  it("fire on each of AWS's metrics, but not on the consumer's errors in a pause", () => {
    const samples = (id: string, value: number) =>
      metricsOf(alarms[id])
        .filter(({ namespace }: any) => namespace.startsWith('AWS/'))
        .map((metric: any) => ({ ...metric, value }));
    const bounds = {
      'last-resort': 0,
      'retries-overdue': 2700,
      'consumer-lag': 10_000,
      'function-errors': 0,
      'function-throttled': 0,
      'helper-errors': 0,
      'replay-failed': 0,
    };
    for (const [id, bound] of Object.entries(bounds)) {
      expect(firing(samples(id, bound))).toEqual([]);
      expect(samples(id, bound)).not.toEqual([]);
      for (const sample of samples(id, bound + 1)) expect(firing([sample])).toEqual([id]);
    }
    const [consumer, retry] = samples('function-errors', 5);
    expect(firing([consumer, ...printed['an outage']!])).toEqual(['paused-outage']);
    expect(firing([retry, ...printed['an outage']!])).toEqual(['function-errors', 'paused-outage']);
  });

  it('all notify, and those about dead letters and holds also start the diagnosis', () => {
    const actions = (id: string) =>
      alarms[id].AlarmActions.map((action: any) => JSON.stringify(action).match(/Topic|Diagnosis/)![0]);
    for (const id of Object.keys(alarms))
      expect(actions(id)).toEqual(
        DIAGNOSED_ALARMS.has(id) || id === 'records-held' ? ['Topic', 'Diagnosis'] : ['Topic'],
      );
    expect([...Object.keys(alarms), ...MERGED]).toEqual(expect.arrayContaining([...DIAGNOSED_ALARMS.keys()]));
  });

  it('look back far enough to see a timeout, which Lambda files under the start of its invocation', () => {
    const windows = ['orders', 'a_b', 'a-b'].map((name) => {
      const { EvaluationPeriods, DatapointsToAlarm = EvaluationPeriods } = alarmsOf(name)['function-errors'];
      return [DatapointsToAlarm, EvaluationPeriods];
    });
    expect(windows).toEqual([
      [1, 1],
      [1, 2],
      [1, 4],
    ]);
  });

  it('keep firing for a hold whose age is printed only every 10 minutes', () => {
    const { EvaluationPeriods, Period, DatapointsToAlarm } = alarms['records-held'];
    expect([EvaluationPeriods * Period > 600, DatapointsToAlarm]).toEqual([true, 1]);
  });

  it('say when they clear, unless told not to, and link to their section of a runbook', () => {
    for (const alarm of Object.values(alarms)) expect(alarm.OKActions).toEqual([alarm.AlarmActions[0]]);
    for (const [id, alarm] of Object.entries(alarmsOf('a_b'))) {
      expect(alarm.OKActions).toBeUndefined();
      expect(flatten(alarm.AlarmDescription).split('\n').at(-1)).toBe(
        `Runbook: https://wiki.example.com/dlq?page=1#${id}`,
      );
    }
  });

  it.each(['wiki/dlq', 'https://wiki.example.com/dlq#top', `https://example.com/${'x'.repeat(200)}`])(
    'refuse the runbookUrl %s',
    (runbookUrl) => expect(() => synthPipeline({ runbookUrl })).toThrow('"runbookUrl"'),
  );

  it("may publish to their own encrypted topic, and leave a given topic's policy alone", () => {
    const [policy, ...others] = all('AWS::SNS::TopicPolicy');
    const cloudWatch = { Effect: 'Allow', Principal: { Service: 'cloudwatch.amazonaws.com' } };
    expect(policy.PolicyDocument.Statement).toContainEqual(
      expect.objectContaining({ ...cloudWatch, Action: 'sns:Publish' }),
    );
    expect(all('AWS::KMS::Key')[0].KeyPolicy.Statement).toContainEqual(expect.objectContaining(cloudWatch));
    expect([others, all('AWS::SNS::Subscription').length]).toEqual([[], 1]);
  });

  it('take every threshold from the props', () => {
    const thresholds = Object.values(alarmsOf('a-b'))
      .map(({ Threshold }) => Threshold)
      .filter(Boolean);
    expect(thresholds).toEqual([3, 20, 7, 8, 9, 10, 11, 12, 18, 13, 14, 17, 14, 15, 16]);
    expect(resolveThresholds({ sourceRetention: Duration.days(8) }).pauseAge.toDays()).toBe(2);
  });

  it.each([
    [{ lag: -1 }, 'alarmThresholds.lag'],
    [{ deadLetters: '100' }, 'alarmThresholds.deadLetters'],
    [{ owedAge: 900 }, 'must be a Duration'],
    [{ warningPercent: 10 }, 'above criticalPercent'],
    [{ criticalPercent: 100 }, 'under 100'],
    [{ warning: 2 }, 'is none of warningPercent'],
  ])('refuse the threshold %j', (alarmThresholds: any, message) => {
    expect(() => resolveThresholds({ alarmThresholds })).toThrow(message);
  });
});

describe('the dashboard', () => {
  const { widgets } = JSON.parse(flatten(all('AWS::CloudWatch::Dashboard')[0].DashboardBody));
  const graphed = widgets
    .flatMap(({ properties }: any) => properties.metrics ?? [])
    .map((row: unknown[]) => row.filter((cell) => typeof cell === 'string'))
    .filter((row: string[]) => row.length > 0)
    .map(([namespace, name, ...pairs]: string[]) => ({
      namespace,
      name,
      dimensions: Object.fromEntries(
        pairs.flatMap((key, index) => (index % 2 ? [] : [[key, pairs[index + 1]]])),
      ),
    }));

  it('shows every alarm of its pipeline, and is left out on request', () => {
    expect(widgets.find(({ type }: any) => type === 'alarm').properties.alarms).toHaveLength(
      Object.keys(alarms).length,
    );
    expect(all('AWS::CloudWatch::Dashboard')).toHaveLength(1);
  });

  it('and the alarms name only metrics that a run prints or AWS documents, with the same dimensions', () => {
    const DOCUMENTED = [
      /^AWS\/Lambda (Errors|Throttles|Duration|OffsetLag) FunctionName$/,
      /^AWS\/SQS Approximate(NumberOfMessages(Visible|Delayed)|AgeOfOldestMessage) QueueName$/,
      /^AWS\/States Executions(Started|Failed|TimedOut) StateMachineArn$/,
    ];
    const real = new Set(Object.values(printed).flat().map(identity));
    const named = [...graphed, ...Object.values(alarms).flatMap(metricsOf)];
    const isDocumented = ({ namespace, name, dimensions }: Sample) =>
      DOCUMENTED.some((pattern) => pattern.test(`${namespace} ${name} ${Object.keys(dimensions)}`));
    expect(named.filter((metric) => !real.has(identity(metric)) && !isDocumented(metric))).toEqual([]);
    expect(named.map(({ name }) => name)).toEqual(expect.arrayContaining(Object.values(METRICS)));
  });
});

describe('the Athena table', () => {
  const [{ TableInput: table }] = all('AWS::Glue::Table');

  it('projects the folder of every object that the pipeline can write', () => {
    const { Parameters: parameters } = table;
    for (const area of ['dead-letters', 'quarantine'] as const) {
      for (const error_type of ERROR_TYPES) {
        const [{ key }] = archiveObjects(area, [
          deadLetter({ error_type, failed_at: '2026-03-01T14:03:07.120Z' }),
        ]) as any;
        const values: any = { area, error_type, year: '2026', month: '03', day: '01' };
        const folder = flatten(parameters['storage.location.template']).replace(
          /\$\{(\w+)}/g,
          (_, name) => values[name],
        );
        expect(`s3://REF/orders/${key}`.slice(0, folder.length)).toBe(folder);
        for (const name of ['area', 'error_type'])
          expect(parameters[`projection.${name}.values`].split(',')).toContain(values[name]);
      }
    }
    for (const { Name } of table.PartitionKeys)
      expect(parameters).toHaveProperty([`projection.${Name}.type`]);
  });

  it('has a column for each field of an envelope, once', () => {
    const names = [...table.StorageDescriptor.Columns, ...table.PartitionKeys].map(({ Name }) => Name);
    expect(names).toEqual([...new Set(COLUMNS.map(({ name }) => name))]);
    expect(names).toEqual(expect.arrayContaining(Object.keys(deadLetter())));
  });

  it('keeps pipelines with similar names apart', () => {
    const names = all('AWS::Glue::Database').map(({ DatabaseInput }) => DatabaseInput.Name);
    expect(names).toEqual(['dlq_orders', 'dlq_a_b', expect.stringMatching(/^dlq_a_b_[0-9a-f]{6}$/)]);
  });
});

describe('the docs', () => {
  const descriptions = Object.entries(alarms).map(
    ([id, alarm]) => [id, flatten(alarm.AlarmDescription)] as const,
  );

  it('have a runbook section for each alarm and for nothing else', () => {
    const sections = Object.fromEntries(
      RUNBOOK.split('\n### ')
        .slice(1)
        .map((text) => [text.split('\n')[0], text]),
    );
    expect(Object.keys(sections).sort()).toEqual([...Object.keys(alarms), ...MERGED].sort());
    for (const [id, description] of descriptions) {
      expect(description).toMatch(new RegExp(`^(WARNING|CRITICAL): .*\nRun: dlq .*section "${id}"`, 's'));
      // CloudWatch takes 1,024 characters, and a log group's generated name is long.
      expect(description.replaceAll('REF', 'x'.repeat(150)).length).toBeLessThanOrEqual(1024);
    }
  });

  it('name each alarm, threshold and metric', () => {
    const page = readFileSync('docs/monitoring.md', 'utf8');
    const names = [...Object.keys(alarms), ...Object.keys(TUNED), ...Object.values(METRICS)];
    expect(names.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
  });

  const lines = new Set([
    ...descriptions.map(([, text]) => text.match(/^Run: (.*)/m)![1]!),
    ...RUNBOOK_COMMANDS,
  ]);
  it.each([...lines])('hold a command that the parser accepts: %s', async (line) => {
    const { args } = splitCommand(line);
    const program = await buildProgram(fakeTerminal().terminal, args[0]);
    let ran: Command | undefined;
    for (const command of program.commands.flatMap((parent) => [parent, ...parent.commands])) {
      command.action(() => {
        ran = command;
      });
    }
    await program.parseAsync(args, { from: 'user' });
    expect(ran!.name()).toBe(args[1] === 'status' ? args[1] : args[0]);
    const { source, from, to } = ran!.opts();
    if (!source && args[0] !== 'seek') parseSelection(ran!.opts(), Date.now());
    else
      for (const typed of [from ?? [], to ?? []].flat())
        parsePosition(typed, { name: 'it', now: Date.now() });
  });
});
