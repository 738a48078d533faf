import { describe, expect, it } from 'vitest';
import { systemClock } from '../../shared/adapters/local/clocks.js';
import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { DlqError } from '../../shared/base/dlq-error.js';
import { DAY, HOUR } from '../../shared/base/limits.js';
import { examineDeployment } from '../../shared/ops/doctor/doctor.js';
import { pauseByHand } from '../../shared/pipeline/breaker/pause.js';
import { dlq } from '../support/cli.js';
import { archiveOf, deadLetter } from '../support/dead-letters.js';
import { FakeMappings } from '../support/mappings.js';
import { RUNBOOK } from '../support/runbook.js';

const awsError = (name: string) => Object.assign(new Error(name), { name });
const policy = (Principal: unknown, Effect = 'Allow') =>
  JSON.stringify({ Statement: [{ Effect, Action: 'SNS:Publish', Principal }] });

function healthyPipeline() {
  const topic = () => ({
    value: {
      partitions: 6,
      replicationFactor: 3,
      configs: { 'retention.ms': String(7 * DAY), 'cleanup.policy': 'delete' },
    },
  });
  const members = [1, 2].map((index) => ({
    clientId: `consumer-orders.orders-${index}`,
    host: `/10.0.0.${index}`,
  }));
  const group = { members, partitions: [{ partition: 0, low: '0', committed: '90', high: '100' }] };
  const queue = () => ({ visible: 0, delayed: 0, inFlight: 0, hasRedrive: true });
  return {
    clock: systemClock,
    state: new MemoryState(systemClock),
    mappings: new FakeMappings(systemClock, ['topic', 'retry', 'last']),
    group,
    kafka: {
      brokers: [{ broker: 'b-1:9098', problem: null, message: '' }],
      cluster: { topics: [topic(), topic(), topic()], groups: [{ value: group }] },
    },
    rules: [{ prefix: 'orders/', expiresInDays: 90, storageClasses: [] }],
    queues: { retry: queue(), last: queue() },
    poller: {
      offered: ['iam'],
      secret: null,
      securityGroupIds: ['sg-1'],
      subnetRanges: [],
      inbound: [{ fromPort: 9098, toPort: 9098, peers: ['sg-1'] }],
      outbound: [{ fromPort: 0, toPort: 65_535, peers: ['0.0.0.0/0'] }],
    },
    table: 'ACTIVE',
    concurrency: null,
    alarms: {
      subscriptions: [{ protocol: 'email', confirmed: true }],
      keyId: null,
      policy: policy({ AWS: '*' }),
    },
  } as any;
}

/** A fact that is an error is thrown, as AWS would. */
async function examineAfter(change: (aws: any) => unknown) {
  const aws = healthyPipeline();
  await change(aws);
  const give = async (fact: any) => (fact instanceof Error ? Promise.reject(fact) : fact);
  const deployment = {
    pipeline: 'orders',
    sources: [{ topic: 'orders', groupId: 'orders.orders', mappingId: 'topic' }],
    retryMappingId: 'retry',
    lastResortMappingId: 'last',
    retryQueueUrl: 'retry',
    lastResortQueueUrl: 'last',
    pauseAlarmSeconds: 6 * 3600,
    dlq: {},
    functions: { consumer: 'consumer', retry: 'retry', reader: 'reader' },
    archive: new MemoryArchive(),
    state: aws.state,
    ask: (action: string) => give(action === 'marks' ? aws.marks : aws.kafka),
    ...aws.document,
  } as any;
  const inspector = {
    lifecycleRules: () => give(aws.rules),
    keepsVersions: async () => aws.keepsVersions,
    queue: (url: string) => give(aws.queues[url]),
    tableStatus: () => give(aws.table),
    reservedConcurrency: (name: string) => give(name === 'retry' ? aws.concurrency : null),
    alarmTopic: () => give(aws.alarms),
    firingAlarms: async () => [],
    poller: () => give(aws.poller),
  };
  return examineDeployment({ deployment, mappings: aws.mappings, inspector, clock: systemClock });
}

const set = (path: string, value: unknown) => (aws: any) => {
  const keys = path.split('/');
  keys.slice(0, -1).reduce((object, key) => object[key], aws)[keys.at(-1)!] = value;
};
const config = (index: number, name: string, value: unknown) =>
  set(`kafka/cluster/topics/${index}/value/configs/${name}`, String(value));
const mapping = (id: string, status: object) => (aws: any) => aws.mappings.set(id, status);
const lastResult = (text: string) => mapping('topic', { lastResult: `PROBLEM: ${text}` });
const joins = (clientId: string) => (aws: any) => aws.group.members.push({ clientId, host: '/10.9.9.9' });
const broker = (problem: string) => (aws: any) =>
  aws.kafka.brokers.push({ broker: 'b-2:9098', problem, message: 'why' });

const expiresVersionsUnder = (prefix: string) => (aws: any) => {
  aws.keepsVersions = true;
  aws.rules.push({ prefix, expiresVersions: true, storageClasses: [] });
};

const exactlyOnce = (marks: unknown) => (aws: any) =>
  Object.assign(aws, { marks, document: { exactlyOnce: { transactionalIdPrefix: 'dlq.orders' } } });
const markWithGroupAt = (committed: string) => [
  {
    writer: { partition: 0 },
    mark: { offset: '100', metadata: '{"version":1,"batchStart":"90"}' },
    committed,
  },
];

const FAULTS: [string, (aws: any) => unknown][] = [
  ['failed BROKER_DNS broker b-2:9098', broker('dns')],
  ['failed BROKER_PORT broker b-2:9098', broker('port')],
  ['failed BROKER_LISTENER broker b-2:9098', broker('listener')],
  ['failed BROKER_TLS broker b-2:9098', broker('tls')],
  ['failed BROKER_CREDENTIALS broker b-2:9098', broker('credentials')],
  ['failed SECRET_UNREADABLE broker b-2:9098', broker('secret')],
  ['unknown NO_BROKER topics and groups', set('kafka/cluster', null)],
  ['failed READER_FAILED brokers', set('kafka', new Error('Task timed out'))],
  ['unknown ACCESS_DENIED brokers', set('kafka', new DlqError('ACCESS_DENIED', 'no'))],
  ['failed TOPIC_MISSING topic orders', set('kafka/cluster/topics/0/value', null)],
  ['failed TOPIC_MISSING topic orders.dlq.permanent-quarantine', set('kafka/cluster/topics/2/value', null)],
  [
    'unknown KAFKA_DENIED topic orders.dlq',
    set('kafka/cluster/topics/1', { error: { code: 'KAFKA_DENIED', message: 'no' } }),
  ],
  [
    'failed TOPIC_MISSING topic invoices',
    (aws) => {
      aws.document = { publishTopics: ['invoices'] };
      aws.kafka.cluster.topics.unshift({ value: null });
    },
  ],
  ['failed GROUP_REWOUND marks of orders', exactlyOnce(markWithGroupAt('89'))],
  ['failed KAFKA_DENIED marks of orders', exactlyOnce(new DlqError('KAFKA_DENIED', 'no'))],
  ['failed MAPPING_QUEUE_MODE mapping of orders', mapping('topic', { isQueueMode: true })],
  ['warning SOURCE_RETENTION topic orders', config(0, 'retention.ms', 8 * HOUR)],
  ['warning SOURCE_MESSAGE_SIZE topic orders', config(0, 'max.message.bytes', 8_388_608)],
  ["failed POLLER_PORT Lambda's poller", set('poller/inbound', [])],
  ["unknown ACCESS_DENIED Lambda's poller", set('poller', awsError('UnauthorizedOperation'))],
  ['warning DLQ_RETENTION topic orders.dlq', config(1, 'retention.ms', DAY)],
  ['warning DLQ_COMPACTED topic orders.dlq', config(1, 'cleanup.policy', 'compact,delete')],
  ['warning DLQ_MESSAGE_SIZE topic orders.dlq', config(1, 'max.message.bytes', 65536)],
  ['failed FOREIGN_MEMBER group orders.orders', joins('billing-7')],
  [
    'failed FOREIGN_MEMBER group orders.orders',
    set('group/members', [{ clientId: 'console-consumer', host: '/h' }]),
  ],
  ['failed RECORDS_EXPIRED group orders.orders', set('group/partitions/0/low', '91')],
  ['failed MAPPING_MISSING mapping of orders', (aws) => aws.mappings.all.delete('topic')],
  ['failed MAPPING_DISABLED mapping of the retry queue', mapping('retry', { state: 'Disabled' })],
  ['warning MAPPING_CHANGING mapping of orders', mapping('topic', { state: 'Updating' })],
  [
    'failed MAPPING_NETWORK mapping of orders',
    lastResult('Connection error. Your VPC must be able to connect to Lambda and STS'),
  ],
  [
    'failed MAPPING_NETWORK mapping of orders',
    lastResult(
      'Connection error. Your VPC must be able to connect to Lambda and STS, as well as Secrets Manager if authentication is required.',
    ),
  ],
  ['failed MAPPING_CREDENTIALS mapping of orders', lastResult('SASL authentication failed.')],
  ['failed MAPPING_DENIED mapping of orders', lastResult('Cluster failed to authorize Lambda.')],
  ['failed MAPPING_TOPIC mapping of orders', lastResult('The provided topic does not exist')],
  ['failed MAPPING_PROBLEM mapping of orders', lastResult('Something new')],
  ['failed FUNCTION_FAILING mapping of orders', lastResult('Function call failed')],
  ['failed FUNCTION_THROTTLED retry function', set('concurrency', 0)],
  ['warning ARCHIVE_LIFECYCLE archive', set('rules/0/expiresInDays', 3)],
  ['warning ARCHIVE_LIFECYCLE archive', set('rules/0/storageClasses', ['DEEP_ARCHIVE'])],
  ['warning ARCHIVE_LIFECYCLE archive', set('keepsVersions', true)],
  ['warning ARCHIVE_LIFECYCLE archive', expiresVersionsUnder('orders/dead-letters/')],
  ['failed RESOURCE_MISSING archive', set('rules', awsError('NoSuchBucket'))],
  ['failed RESOURCE_MISSING retry queue', set('queues/retry', awsError('QueueDoesNotExist'))],
  ['failed RESOURCE_MISSING state table', set('table', awsError('ResourceNotFoundException'))],
  ['failed RESOURCE_MISSING alarm topic', set('alarms', awsError('NotFoundException'))],
  ['unknown ACCESS_DENIED alarm topic', set('alarms', awsError('AuthorizationErrorException'))],
  ['unknown NOT_CHECKED state table', set('table', awsError('TimeoutError'))],
  ['failed NO_REDRIVE retry queue', set('queues/retry/hasRedrive', false)],
  ['warning LAST_RESORT_NOT_EMPTY last-resort queue', set('queues/last/visible', 2)],
  ['failed TABLE_UNAVAILABLE state table', set('table', 'INACCESSIBLE_ENCRYPTION_CREDENTIALS')],
  ['failed NO_SUBSCRIBER alarm topic', set('alarms/subscriptions', [])],
  ['failed SUBSCRIPTION_UNCONFIRMED alarm topic', set('alarms/subscriptions/0/confirmed', false)],
  [
    'warning SUBSCRIPTION_UNCONFIRMED alarm topic',
    set('alarms/subscriptions/1', { protocol: 'email', confirmed: false }),
  ],
  ['failed ALARMS_CANNOT_PUBLISH alarm topic', set('alarms/keyId', 'alias/aws/sns')],
  ['failed ALARMS_CANNOT_PUBLISH alarm topic', set('alarms/policy', policy('*', 'Deny'))],
];

const problems = (checks: any[]) => checks.filter(({ status }) => status !== 'ok');
const headline = ({ status, code, subject }: any) => `${status} ${code} ${subject}`;

describe('dlq doctor', () => {
  it('finds nothing wrong with a healthy pipeline, and shows its lag', async () => {
    const checks = await examineAfter(() => {});
    expect(problems(checks)).toEqual([]);
    expect(checks.find(({ subject }) => subject === 'group orders.orders')!.detail).toContain('Lag: 10.');
  });

  it.each(FAULTS)('reports one fault as just that, with a fix: %s', async (expected, change) => {
    const found = problems(await examineAfter(change));
    expect(found.map(headline)).toEqual([expected]);
    expect(found[0].fix).toMatch(/\w+ \w+/);
    expect(RUNBOOK).toContain(`\`${found[0].code}\``);
  });

  it.each([
    ["Kafka's default size of message", config(0, 'max.message.bytes', 1_048_588)],
    ['a batch that is committed and not yet acknowledged', exactlyOnce(markWithGroupAt('90'))],
    ['an unlimited retention', config(0, 'retention.ms', -1)],
    [
      'a compacted source',
      (aws: any) => [config(0, 'retention.ms', 1)(aws), config(0, 'cleanup.policy', 'compact')(aws)],
    ],
    ['older versions that expire', expiresVersionsUnder('')],
    [
      "another pipeline's lifecycle rule",
      set('rules/1', { prefix: 'orders-eu/', expiresInDays: 1, storageClasses: [] }),
    ],
    [
      'pollers with random ids',
      set(
        'group/members',
        ['p-3fa9c2-bead', 'p-77e0aa-01ff'].map((clientId) => ({ clientId, host: '/h' })),
      ),
    ],
    [
      'a policy that names CloudWatch',
      set('alarms/policy', policy({ Service: ['cloudwatch.amazonaws.com'] })),
    ],
  ])('raises no false alarm for %s', async (_, change) => {
    expect(problems(await examineAfter(change))).toEqual([]);
  });

  it('takes a disabled mapping for part of a pause by hand, and any member then for foreign', async () => {
    const checks = await examineAfter(async (aws) => {
      await pauseByHand(aws, { reason: 'migration', by: 'on-call' });
      aws.mappings.set('topic', { state: 'Disabled' });
    });
    expect(problems(checks).map(headline)).toEqual([
      'warning PAUSED pause',
      'failed FOREIGN_MEMBER group orders.orders',
    ]);
    expect(checks[0]).toMatchObject({
      fix: 'dlq resume --pipeline orders',
      detail: expect.stringMatching(/migration/),
    });
    expect(checks[0]!.detail).toContain('on-call');
  });

  it('names the broken object of a local archive, in inert text, and exits with 1', async () => {
    const folder = await archiveOf([deadLetter()]);
    expect(await dlq(['doctor', '--archive', folder])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Failures: 1.'),
    });

    const hour = 'quarantine/error_type=IMPORTED/year=2026/month=03/day=01/hour=14';
    await new FolderArchive(folder).put(`${hour}/cut\u001b[2J.jsonl.gz`, Buffer.from('junk'));
    const { code, stdout } = await dlq(['doctor', '--archive', folder]);
    expect(code).toBe(1);
    expect(stdout).toMatch(new RegExp(`FAIL {2}quarantine: ${hour}/cut.*\n +Fix: `));
    expect(stdout).not.toContain('\u001b');
    expect((await dlq(['doctor', '--archive', folder, '--json'])).json().healthy).toBe(false);
  });
});
