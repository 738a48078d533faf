import { describe, expect, it, vi } from 'vitest';
import { isDenied, isUnreachable } from '../../../shared/adapters/aws/caller-errors.js';
import { lookUpCluster } from '../../../shared/adapters/aws/msk.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { MemoryState } from '../../../shared/adapters/local/memory-state.js';
import { checkChange } from '../../../shared/deployment/set-up/changes.js';
import { customResource } from '../../../shared/deployment/set-up/custom-resource.js';
import { waitingForIam } from '../../../shared/deployment/set-up/iam-wait.js';
import { checkAndStart } from '../../../shared/deployment/set-up/preflight.js';
import { ensureTopics } from '../../../shared/deployment/set-up/topics.js';
import { loopbackServer } from '../../support/loopback-server.js';

describe('CloudFormation gets an answer', () => {
  async function answerTo(provide, { RequestType = 'Create', remainingMs = 60_000, refusals = 0 } = {}) {
    const received = [];
    const ResponseURL = await loopbackServer(({ headers }, body) => [
      received.push({ headers, body }) > refusals ? 200 : 500,
      {},
    ]);
    const event = { RequestType, ResponseURL, RequestId: 'r', StackId: 's', LogicalResourceId: 'Topics' };
    await customResource(systemClock, provide)(event, { getRemainingTimeInMillis: () => remainingMs });
    const { headers, body } = received.at(-1);
    expect(headers['content-type']).toBeUndefined();
    expect(Buffer.byteLength(body)).toBeLessThan(4096);
    return JSON.parse(body);
  }

  it('with the attributes, even if the first try is refused', async () => {
    expect(await answerTo(async () => ({ brokers: 'b:1' }), { refusals: 1 })).toEqual({
      Status: 'SUCCESS',
      Data: { brokers: 'b:1' },
      RequestId: 'r',
      StackId: 's',
      LogicalResourceId: 'Topics',
      PhysicalResourceId: 'Topics',
    });
  });

  it('with the cause of a failure, however long', async () => {
    const { Status, Reason } = await answerTo(() => Promise.reject(new Error(`Denied. ${'€'.repeat(9000)}`)));
    expect([Status, Reason.slice(0, 7)]).toEqual(['FAILED', 'Denied.']);
  });

  it('before the function runs out of time', async () => {
    expect(await answerTo(() => new Promise(() => {}), { remainingMs: 100 })).toMatchObject({
      Status: 'FAILED',
    });
  });

  it('to a deletion, for which nothing is done', async () => {
    const provide = vi.fn();
    expect(await answerTo(provide, { RequestType: 'Delete' })).toMatchObject({ Status: 'SUCCESS' });
    expect(provide).not.toHaveBeenCalled();
  });
});

describe('looking up an MSK cluster', () => {
  async function lookUp(auth, listeners, clusterInfo) {
    const endpoint = await loopbackServer(({ url }) => [
      200,
      url.endsWith('/bootstrap-brokers') ? listeners : { clusterInfo },
    ]);
    return lookUpCluster('arn:aws:kafka:us-east-1:111122223333:cluster/main/1', auth, { endpoint });
  }
  const listeners = { bootstrapBrokerStringSaslIam: 'b:9098', bootstrapBrokerStringSaslScram: 'b:9096' };

  it('gives the brokers of the chosen authentication and the security group, provisioned or Serverless', async () => {
    const provisioned = { provisioned: { brokerNodeGroupInfo: { securityGroups: ['sg-1'] } } };
    const serverless = { serverless: { vpcConfigs: [{ securityGroupIds: ['sg-2'] }] } };
    expect(await lookUp('scram', listeners, provisioned)).toEqual({
      brokers: 'b:9096',
      securityGroupId: 'sg-1',
    });
    expect(await lookUp('iam', listeners, serverless)).toEqual({
      brokers: 'b:9098',
      securityGroupId: 'sg-2',
    });
  });

  it('says what the cluster offers instead, or that it is not ready', async () => {
    await expect(lookUp('mtls', listeners, {})).rejects.toThrow(
      /no brokers for auth "mtls".*one of iam, scram/,
    );
    await expect(lookUp('iam', {}, { state: 'CREATING' })).rejects.toThrow(/CREATING/);
  });
});

describe('a DLQ topic that exists', () => {
  const spec = {
    topic: 'orders.dlq',
    partitions: 6,
    configs: { 'cleanup.policy': 'delete', 'retention.ms': '1000' },
  };
  const check = (configs) =>
    ensureTopics(
      { describeTopic: async () => ({}), topicConfigs: async () => configs },
      { dlq: [spec], others: [] },
    );

  it('fails the deploy if compaction would erase dead letters', async () => {
    await expect(check({ 'cleanup.policy': 'compact,delete' })).rejects.toThrow(/orders.dlq is compacted/);
  });

  it('is left as it is, with a warning where it falls short', async () => {
    expect(await check({ 'retention.ms': '-1', 'max.message.bytes': '1048588' })).toEqual([]);
    expect(await check({ 'retention.ms': '10', 'max.message.bytes': '1000' })).toHaveLength(2);
  });
});

describe('the preflight check', () => {
  const ok = async () => [];
  const failing = (name: string) => () => Promise.reject(Object.assign(new Error('no'), { name }));
  const sources = [{ topic: 'orders', groupId: 'g', start: { kind: 'latest' } }];
  const dependencies = (changes = {}) => ({
    archive: { put: ok, get: ok },
    queue: { depth: ok },
    state: { put: ok },
    clock: { now: Date.now },
    reader: { partitions: async () => [{ partition: 0, high: '0' }], read: ok },
    admin: { proveWrite: ok, groupOffsets: ok, topicConfigs: ok, commit: vi.fn() },
    waitingForRights: (call) => call(),
    isDenied,
    isUnreachable,
    ...changes,
  });

  it.each([
    [{ archive: { put: failing('AccessDenied') } }, /cannot use S3\. Allow it s3:PutObject/],
    [{ state: { put: failing('AccessDeniedException') } }, /Allow it dynamodb:PutItem/],
    [{ queue: { depth: failing('TimeoutError') } }, /NAT or an endpoint for SQS/],
    [{ reader: { partitions: async () => null } }, /no topic orders.*createMissingTopics/],
  ])('names what is missing in case %#, and commits no start', async (changes, message) => {
    const broken = dependencies(changes);
    await expect(checkAndStart(broken, { sources, writes: [] })).rejects.toThrow(message);
    expect(broken.admin.commit).not.toHaveBeenCalled();
  });

  it('tries a transaction for exactlyOnce, and commits no start if that is denied', async () => {
    const denied = dependencies({
      transactions: { begin: ({ transactionalId }) => Promise.reject(new Error(transactionalId)) },
    });
    const transactions = { prefix: 'dlq.orders', topics: ['orders'] };
    await expect(checkAndStart(denied, { sources, writes: [], transactions })).rejects.toThrow(
      /^dlq\.orders\./,
    );
    expect(denied.admin.commit).not.toHaveBeenCalled();
  });

  const kept = (ms, more = {}) => ({ 'retention.ms': String(ms), 'retention.bytes': '-1', ...more });
  it.each([
    ["the broker's retention", [kept(700)], 700],
    ['the shortest of several', [kept(700), kept(300), kept(-1)], 300],
    ['no limit for a topic that has none', [kept(-1)], null],
    [
      'no limit for a compacted topic',
      [kept(5, { 'cleanup.policy': 'compact', 'retention.bytes': '9' })],
      null,
    ],
    ['sourceRetention where the broker denies it', [null, kept(700)], 100],
    ["another topic's shorter one even then", [null, kept(50)], 50],
    [
      'no more than sourceRetention for a topic that is cut by size',
      [kept(-1, { 'retention.bytes': '9' })],
      100,
    ],
    ['sourceRetention until a pattern has found a topic', [], 100],
  ])('stores %s', async (_, configs, ms) => {
    const state = new MemoryState(systemClock);
    const topicConfigs = async (topic) => configs[topic] ?? Promise.reject(new Error('denied'));
    const topics = configs.map((_, topic) => ({ topic, start: { kind: 'earliest' } }));
    await checkAndStart(dependencies({ state, admin: { groupOffsets: ok, topicConfigs } }), {
      sources: topics,
      writes: [],
      retentionMs: 100,
    });
    expect((await state.get([{ group: 'pipeline', name: 'retention' }]))[0].value).toEqual({
      version: 1,
      ms,
    });
  });

  it("refuses to start from a group's offsets when it has none", async () => {
    const input = { sources: [{ ...sources[0], start: { kind: 'group' } }], writes: [] };
    await expect(checkAndStart(dependencies(), input)).rejects.toThrow(
      /The group g has no offsets in orders/,
    );
  });

  it.each([
    [
      'a new group goes on where the one that it replaces stands',
      { old: '7' },
      [['g', 'orders', [{ partition: 0, offset: '7' }]]],
    ],
    ['a group that has offsets is not moved', { old: '7', g: '9' }, []],
    [
      'the offsets that a failed change of group has left are replaced',
      { old: '7', g: '3' },
      [['g', 'orders', [{ partition: 0, offset: '7' }]]],
      ['orders'],
    ],
  ])('%s', async (_, offsets, commits, regrouped = []) => {
    const groupOffsets = async (group) =>
      group in offsets ? [{ partition: 0, offset: offsets[group] }] : [];
    const admin = { groupOffsets, topicConfigs: ok, commit: vi.fn() };
    await checkAndStart(dependencies({ admin }), {
      sources: [{ ...sources[0], continues: 'old' }],
      writes: [],
      regrouped,
    });
    expect(admin.commit.mock.calls).toEqual(commits);
  });
});

describe('a step under a new role', () => {
  function run(name: string, forSeconds: number) {
    const clock = {
      time: 0,
      now: () => clock.time,
      sleep: async (ms) => {
        clock.time += ms;
      },
    };
    const step = async () => {
      if (clock.time >= forSeconds * 1000) return 'done';
      throw new Error('no', { cause: Object.assign(new Error(), { name }) });
    };
    return waitingForIam(clock, isDenied, step).catch(() => `failed after ${clock.time / 1000} s`);
  }

  it('waits up to two minutes for IAM, and for nothing else', async () => {
    expect(await run('AccessDeniedException', 110)).toBe('done');
    expect(await run('AccessDenied', Infinity)).toBe('failed after 120 s');
    expect(await run('NoSuchBucket', 10)).toBe('failed after 0 s');
  });
});

describe('a change to a deployed pipeline', () => {
  const change = (from, to) => () =>
    checkChange(
      { bucket: 'own', sources: [{ topic: 'orders', ...from }] },
      { pipeline: 'orders', sources: [{ topic: 'orders', ...to }] },
    );
  const [a, b] = [{ groupId: 'a' }, { groupId: 'b' }];
  const aThenB = { groupId: 'b', previousGroupId: 'a' };

  it.each([
    [a, a],
    [a, aThenB],
    [aThenB, aThenB],
    [aThenB, { groupId: 'c', previousGroupId: 'b' }],
    [a, { topic: 'refunds', ...b }],
  ])('may go from %j to %j', (from, to) => expect(change(from, to)).not.toThrow());

  it.each([
    [a, b, /Add previousConsumerGroupId: 'a'/],
    [aThenB, { groupId: 'c', previousGroupId: 'a' }, /Add previousConsumerGroupId: 'b'/],
    [aThenB, b, /second mapping.*Keep it as 'a'/],
    [b, aThenB, /second mapping.*Remove it/],
  ])('is refused from %j to %j', (from, to, message) => expect(change(from, to)).toThrow(message));

  it('is refused to a second stack, with the way to run several stages', () => {
    const from = (stack) => () => checkChange({ stack: 'Prod' }, { pipeline: 'orders', stack });
    expect(from('Staging')).toThrow(/stack Prod already has a pipeline named orders.*orders-staging/);
    expect(from('Prod')).not.toThrow();
  });

  it("does not leave an archive behind for a platform's unless told", () => {
    expect(() =>
      checkChange({ bucket: 'own', table: 'own' }, { pipeline: 'orders', table: 'shared' }),
    ).toThrow(/in the bucket own.*keepOwnResources: true/);
  });
});
