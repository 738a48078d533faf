import { describe, expect, it } from 'vitest';
import { printStatuses } from '../../cli/commands/status/table.js';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { DlqError } from '../../shared/base/dlq-error.js';
import { readStatus, unknownStatus, worstFirst } from '../../shared/ops/status.js';
import { pausePipeline } from '../../shared/ops/switch-pipeline.js';
import { writePause } from '../../shared/pipeline/breaker/pause.js';
import { fakeTerminal } from '../support/cli.js';
import { archiveOf, deadLetter } from '../support/dead-letters.js';
import { FakeMappings } from '../support/mappings.js';

const GROUP = { members: [], partitions: [{ partition: 0, low: '0', committed: '90', high: '100' }] };

async function statusAfter(change: (aws: any) => unknown, pipeline = 'orders') {
  const aws: any = {
    pipeline,
    clock: systemClock,
    state: new MemoryState(systemClock),
    archive: new MemoryArchive(),
    mappings: new FakeMappings(systemClock, ['topic', 'retry', 'last']),
    sources: [{ topic: 'orders', groupId: 'orders.orders', mappingId: 'topic' }],
    retryMappingId: 'retry',
    lastResortMappingId: 'last',
    firing: [],
    ask: async () => ({
      brokers: [],
      cluster: { topics: [], groups: [{ value: { ...GROUP, unstarted: 5 } }] },
    }),
  };
  await change(aws);
  const inspector: any = {
    queue: async () => ({ visible: 1, delayed: 2, inFlight: 4 }),
    firingAlarms: async (prefix: string) => aws.firing.filter((name: string) => name.startsWith(prefix)),
  };
  return readStatus({ ...aws, deployment: aws, inspector }, aws.options);
}

const healthy = () => {};
const paused = (aws: any) =>
  pausePipeline(aws, { reason: 'migration\u001b[2J\nx', by: 'on-call', wait: false });
const stopped = (aws: any) => aws.mappings.set('retry', { state: 'Disabled' });
const alarming = (aws: any) =>
  aws.firing.push(`dlq/${aws.pipeline}/rate-critical`, 'dlq/orders-eu/quarantine');
const withDeadLetters = async (aws: any) => {
  const repeated = deadLetter();
  const folder = await archiveOf([repeated, repeated, deadLetter({ failed_at: '2020-01-01T00:00:00.000Z' })]);
  aws.archive = new FolderArchive(await archiveOf([deadLetter()], folder, 'quarantine'));
};

describe('the status of a pipeline', () => {
  it('needs nobody for lag and retries alone, and counts partitions that were never read', async () => {
    expect(await statusAfter(healthy)).toEqual({
      pipeline: 'orders',
      platform: null,
      state: 'running',
      needsAttention: false,
      lag: 15,
      retryBacklog: 7,
      openDeadLetters: 0,
      quarantined: 0,
      countedAll: true,
      alarms: [],
      problems: [],
    });
  });

  it.each<[string, (aws: any) => unknown, object]>([
    ['a pause', paused, { state: 'paused', problems: [expect.stringContaining('(manual): migration')] }],
    ['a disabled mapping', stopped, { state: 'stopped', problems: ['Mapping of the retry queue: Disabled'] }],
    [
      'a mapping that cannot poll',
      (aws) => aws.mappings.set('topic', { lastResult: 'PROBLEM: SASL authentication failed.' }),
      { state: 'stopped', problems: ['Mapping of orders: PROBLEM: SASL authentication failed.'] },
    ],
    ['an alarm', alarming, { state: 'running', alarms: ['rate-critical'] }],
    [
      "its platform's alarm",
      (aws) => Object.assign(aws, { platform: 'shop', firing: ['dlq/platform.shop/helper-errors'] }),
      { platform: 'shop', alarms: ['platform/helper-errors'] },
    ],
    ['open dead letters of any age', withDeadLetters, { openDeadLetters: 2, quarantined: 1 }],
    [
      'brokers that do not answer',
      (aws) => {
        aws.ask = async () => ({ brokers: [{ problem: 'port', message: 'closed' }], cluster: null });
      },
      { state: 'running', lag: null, retryBacklog: 7, problems: ['Could not read the lag: closed'] },
    ],
    [
      'a table that cannot be read',
      (aws) => {
        aws.state.get = () => Promise.reject(new Error('denied'));
      },
      { state: 'unknown', lag: 15 },
    ],
  ])('needs a person for %s', async (_, change, expected) => {
    expect(await statusAfter(change)).toMatchObject({ needsAttention: true, ...expected });
  });

  it('says that a pause for crashes does not hold a fix', async () => {
    const pause = {
      version: 1,
      cause: 'crashing',
      reason: 'r',
      since: Date.now(),
      codeVersion: 'v1',
    } as const;
    const { problems } = await statusAfter((aws) =>
      writePause(aws.state, { ...pause, until: pause.since + 60_000 }),
    );
    expect(problems).toEqual([
      'Paused (crashing): r',
      expect.stringMatching(/only code version v1.*dlq resume/),
    ]);
  });

  it('does not take a reader function that is waking up for a fault', async () => {
    const status = await statusAfter((aws) => {
      aws.ask = () => Promise.reject(new DlqError('FUNCTION_IDLE', 'It has been idle.'));
    });
    expect(status).toMatchObject({ lag: null, needsAttention: false });
  });

  it('says that its counts are lower bounds when the archive takes too long', async () => {
    const status = await statusAfter(async (aws) => {
      await withDeadLetters(aws);
      aws.clock = { ...systemClock, setTimer: (_: number, fire: () => void) => (fire() as never) ?? healthy };
    });
    expect(status.countedAll).toBe(false);
  });
});

it('dlq status prints the worst first, a line each, with inert reasons and the next command', async () => {
  const changes = { healthy, withDeadLetters, alarming, paused, stopped };
  const statuses = await Promise.all(
    Object.entries(changes).map(([name, change]) => statusAfter(change, name)),
  );
  const { terminal, output } = fakeTerminal();
  printStatuses(terminal, [...statuses, unknownStatus('broken', new Error('denied'))].sort(worstFirst));
  expect(output.stdout.split('\n').map((line: string) => line.split(/ {2,}/).join('|'))).toEqual([
    'PIPELINE|STATE|LAG|RETRIES|DEAD LETTERS|QUARANTINED|ALARMS',
    'stopped|stopped|15|7|0|0|-',
    'paused|paused|15|7|0|0|-',
    'broken|unknown|?|?|?|?|?',
    'alarming|running|15|7|0|0|rate-critical',
    'withDeadLetters|running|15|7|2|1|-',
    'healthy|running|15|7|0|0|-',
    '',
  ]);
  expect(output.stderr).toContain('5 in need of attention. Start with: dlq doctor --pipeline stopped');
  expect(output.stderr).toMatch(/^paused: Paused \(manual\): migration.*x$/m);
  expect(output.stderr).not.toContain('\u001b');
});

it("dlq status gives each partition's lag for one pipeline, and points to what waits", async () => {
  const place = { topic: 'orders', offset: '90', end: '100' };
  const status = await statusAfter((aws) => {
    aws.options = { byPartition: true };
    aws.ask = async () => [
      { ...place, partition: 2, lag: 10, lagMs: 5_400_000 },
      { ...place, partition: 1, lag: 10, lagMs: null },
      { ...place, partition: 0, offset: '100', lag: 0, lagMs: 0 },
    ];
  });
  const { terminal, output } = fakeTerminal();
  printStatuses(terminal, [status]);
  expect(
    output.stdout
      .split('\n')
      .map((line: string) => line.split(/ {2,}/).join('|'))
      .slice(1, -1),
  ).toEqual([
    'orders|running|20|7|0|0|-',
    '',
    'PARTITION|OFFSET|END|LAG|BEHIND',
    'orders-2|90|100|10|1h 30m',
    'orders-1|90|100|10|?',
    'orders-0|100|100|0|-',
  ]);
  expect(output.stderr).toContain('dlq waiting --pipeline orders');
});
