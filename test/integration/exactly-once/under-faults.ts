/**
 * Takes payments through a pipeline while things go wrong, and reads what comes out with kcat. With DLQ_FULL_SIZE=1 it
 * is on three brokers, of which one is killed while it coordinates the transactions.
 */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { Cluster } from '../../../shared/adapters/kafka/connection/cluster.js';
import { Poller } from '../../../shared/adapters/kafka/poller.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { groupBy } from '../../../shared/base/group-by.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { streamWriter } from '../../../shared/pipeline/exactly-once/writer-names.js';
import { enqueueRecords } from '../../../shared/pipeline/retry-queue/enqueue.js';
import type { Ports } from '../../../shared/ports.js';
import { many } from '../../support/pipeline-rig.js';
import { closing } from '../kafka/support.js';
import { kcat, plaintextConnection, scratchFolder, startThreeBrokers, uniqueName } from '../rig/index.js';
import type { Fault, Payment } from './faulty-consumer.js';

export const IS_FULL = Boolean(process.env.DLQ_FULL_SIZE);
export const TIMEOUT_MS = IS_FULL ? 3_600_000 : 600_000;
const PARTITIONS = IS_FULL ? 6 : 2;
const PATIENTLY = { timeout: TIMEOUT_MS, interval: 250 };
const FAULTS = ['lost commit', 'kill', 'freeze', undefined, undefined] as const;
const REPLICATED = {
  'default.replication.factor': 3,
  'min.insync.replicas': 2,
  'offsets.topic.replication.factor': 3,
  'offsets.topic.num.partitions': 6,
  'transaction.state.log.replication.factor': 3,
  'transaction.state.log.min.isr': 2,
  'transaction.state.log.num.partitions': 6,
};

/** A pipeline's name, with its brokers, its topics and a folder for what its functions note. */
export async function setting(count: number) {
  const folder = scratchFolder('exactly-once');
  const brokers = IS_FULL ? await startThreeBrokers(folder, REPLICATED) : [];
  onTestFinished(async () => {
    await Promise.all(brokers.map((broker) => broker.stop()));
    rmSync(folder, { recursive: true, force: true });
  });
  const connection = plaintextConnection(IS_FULL ? brokers.map(({ address }) => address) : undefined);
  const name = uniqueName('payments');
  const [topic, output] = [`${name}-in`, `${name}-out`];
  const admin = closing(new KafkaAdmin(connection));
  for (const own of [topic, output, `${name}.dlq`, `${name}.dlq.permanent-quarantine`])
    await admin.createTopic({ topic: own, partitions: PARTITIONS });
  const input: Payment[] = many(count, (n) => ({
    n,
    account: `account-${(n * 7) % Math.ceil(count / 20)}`,
    amount: 1 + (n % 997),
    trouble: n % 199 === 7 ? 'busy' : n % 499 === 11 ? 'disputed' : undefined,
  }));
  const sum = input.reduce((total, { amount }) => total + amount, 0);
  writeFileSync(join(folder, 'faults'), '');

  /** Any but the first broker, which is the controller. It dies a moment later, with transactions under way. */
  async function killCoordinator() {
    const cluster = closing(new Cluster(connection));
    for (let partition = 0; partition < PARTITIONS; partition++) {
      const fields = {
        groupId: streamWriter(`dlq.${name}`, topic, partition).transactionalId,
        coordinatorType: 1,
      };
      const ask = async () => (await cluster.askAnyBroker('GroupCoordinator', fields)).coordinator.nodeId;
      await expect.poll(ask, PATIENTLY).toBeGreaterThan(0);
      const id = await ask();
      if (id > 1) return void setTimeout(brokers[id - 1].stop, 1000);
    }
    throw new Error('The controller coordinates every transaction');
  }
  const environment = { TEST_FOLDER: folder, TEST_OUTPUT: output, TEST_BREAKER: String(IS_FULL) };
  return { name, topic, output, folder, connection, environment, input, sum, killCoordinator };
}

export type Setting = Awaited<ReturnType<typeof setting>>;

export interface Target {
  groupId: string;
  invoke(event: unknown): Promise<unknown>;
  stores: Pick<Ports, 'archive' | 'queue' | 'state'>;
  deadLetters(): Promise<Envelope[]>;
  /** Lets the disputed payments pass, and replays them as an operator would. */
  repair?(): Promise<unknown>;
}

/** Stands for Lambda's poller. Gives the number of offset commits that it lost. */
async function consume({ connection, topic, input, killCoordinator }: Setting, { groupId, invoke }: Target) {
  const invocations: Promise<unknown>[] = [];
  let [turn, read, lostCommits] = [0, 0, 0];
  async function deliver(event) {
    const kind = FAULTS[turn++ % FAULTS.length];
    const fault = { kind, request: Math.ceil(Math.random() * 30) } as Fault;
    const invocation = invoke(kind === 'kill' || kind === 'freeze' ? { ...event, fault } : event);
    invocations.push(invocation.catch(() => {}));
    const patience = kind === 'freeze' ? [sleep(500, 'late')] : [];
    if ((await Promise.race([invocation, ...patience])) === 'late')
      throw new Error('The poller has given up');
    if (kind === 'lost commit') throw new Error(`Lost commit ${++lostCommits}`);
  }
  // A new poller for each try, so that a batch comes again with other boundaries.
  for (let count = -1, failures = 0; count !== 0; ) {
    const batchSize = Math.ceil(Math.min(input.length / 3, 2000) * (0.3 + 0.7 * Math.random()));
    let poller: Poller | undefined;
    try {
      poller = await Poller.start(connection, { topics: [topic], groupId, batchSize });
      count = await poller.poll(deliver);
      failures = 0;
    } catch (error) {
      if (++failures > 100) throw error;
      await sleep(20 * failures);
      continue;
    } finally {
      poller?.close();
    }
    if (IS_FULL && read < input.length / 2 && read + count >= input.length / 2) await killCoordinator();
    read += count;
  }
  await Promise.all(invocations);
  return lostCommits;
}

export async function runUnderFaults(where: Setting, target: Target) {
  const { input, topic, output, folder, connection } = where;
  const { stores, deadLetters } = target;
  const brokers = ['-b', connection.brokers.join()];
  const lines = input.map((payment) => `${payment.account}\t${JSON.stringify(payment)}`);
  await kcat([...brokers, '-P', '-t', topic, '-K', '\t', '-X', 'enable.idempotence=true'], lines.join('\n'));
  const lostCommits = await consume(where, target);

  const drained = () => expect.poll(() => stores.queue.depth(), PATIENTLY).toBe(0);
  async function replayAll(name: string) {
    const letters = new Map((await deadLetters()).map(({ id, source }) => [id, { id, source }]));
    const records = Array.from(letters.values(), (letter) => ({ ...letter, replay: { id: name, count: 1 } }));
    const rules = { ordering: 'key', stale: 'send', changeData: null } as const;
    const errors = await enqueueRecords(
      { ...stores, clock: systemClock, random: Math.random },
      records as any,
      { rules },
    );
    expect(errors.filter(Boolean)).toEqual([]);
    await drained();
  }
  await drained();
  writeFileSync(join(folder, 'fixed'), '');
  await (target.repair?.() ?? replayAll('first'));
  if (IS_FULL) await replayAll('second');
  // With no more faults, since they may have made a replay fail.
  writeFileSync(join(folder, 'calm'), '');
  await replayAll('last');

  const replayed = new Set((await deadLetters()).map(({ source }: any) => JSON.parse(atob(source.value)).n));
  const reading = ['-C', '-t', output, '-e', '-q', '-f', '%k %s\n', '-X', 'isolation.level=read_committed'];
  // A transaction that was left open keeps later ones from a reader until it times out.
  let verdict = judge(input, replayed, '');
  for (const until = Date.now() + 60_000; verdict.missing > 0 && Date.now() < until; await sleep(200))
    verdict = judge(input, replayed, String(await kcat([...brokers, ...reading])));
  if (IS_FULL) {
    const struck = groupBy(readFileSync(join(folder, 'faults'), 'utf8').trim().split('\n'), String);
    const faults = Object.fromEntries(Array.from(struck, ([kind, all]) => [kind, all.length]));
    console.log({ ...faults, lostCommits, deadLetters: replayed.size, ...verdict });
  }
  return verdict;
}

/** A replayed record comes after the later ones of its key, so it is left out of the order. */
function judge(input: Payment[], replayed: Set<number>, text: string) {
  const outputs = text
    .split('\n')
    .filter(Boolean)
    .map((line) => ({ key: line.split(' ')[0], ...JSON.parse(line.split(' ')[1]) }));
  const distinct = new Set(outputs.map(({ key, n }) => `${key} ${n}`));
  const ordered = outputs.filter(({ key, n }) => key !== 'bank' && !replayed.has(n));
  const backwards = (own) => own.filter(({ n }, index) => n < own[index - 1]?.n);
  return {
    missing: 2 * input.length - distinct.size,
    repeated: outputs.length - distinct.size,
    outOfOrder: [...groupBy(ordered, ({ key }) => key).values()].flatMap(backwards).length,
    sum: outputs.reduce((sum, { amount }) => sum + amount, 0),
  };
}
