/** Runs the real pipeline through a scenario, on a virtual clock, and gives what was seen. */
import { blockedQueues } from '../../shared/pipeline/ordering/key-queue-store.js';
import { writeRetention } from '../../shared/pipeline/source-retention.js';
import { checkBlame } from './blame.js';
import { check } from './checker.js';
import { checkCost, checkRate } from './cost.js';
import { Dependency } from './dependency.js';
import { Environment } from './environment.js';
import { checkFairness } from './fairness.js';
import { scriptedHandler } from './handler.js';
import { type History, type Line, lettersIn } from './history.js';
import { pollKafka, pollQueue } from './lambda.js';
import type { Finding } from './observed.js';
import { Operator } from './operator.js';
import type { Process } from './process.js';
import { DAY, OUTPUT_TOPICS, rulesOf, type Scenario, SECOND } from './scenario.js';
import { START } from './timeline.js';

/** After the faults stop, all work must finish in this time. One key's records may each wait out hours of retries. */
const TIME_TO_FINISH = 10 * DAY;
const EVENTS_TO_FINISH = 100_000;
const EVENTS_PER_RECORD = 100;
/** As the docs give them. */
const DEFAULT_RETRY = { attempts: 5, delay: 2 * SECOND, factor: 4 };
const DEFAULT_BREAKER = { keys: 20, backlog: 100_000 };

async function historyOf(environment: Environment, erasedKey: string | null): Promise<History> {
  const { scenario, firstWritten, broker, topic, committedAt, queue, logs } = environment;
  const { options, faults, sink } = scenario;
  const linesIn = (area: string) =>
    [...firstWritten].flatMap(([object, body]) =>
      lettersIn(new Map([[object, body]]), area).map((line): Line => {
        return { ...line, object, name: environment.recordsById.get(line.id)?.name };
      }),
    );
  const messagesOn = (topics: readonly string[]) =>
    broker.messages
      .filter(({ topic }) => topics.includes(topic))
      .map(({ topic, value }) => ({ ...JSON.parse(String(value)), topic }));
  let blockedKeys = 0;
  for await (const _ of blockedQueues(environment.state)) blockedKeys++;
  const retry = { ...DEFAULT_RETRY, ...options.retry };
  return {
    ...rulesOf(scenario),
    isChangeData: scenario.isChangeData,
    isExactlyOnce: options.delivery === 'exactly-once',
    retries: retry.attempts,
    waitAfter: (failures) => retry.delay * retry.factor ** (failures - 1),
    breaker: options.breaker === false ? null : { ...DEFAULT_BREAKER, ...options.breaker },
    rate: options.rate ?? null,
    retention: scenario.retention,
    functionTimeout: scenario.functionTimeout,
    publishes: scenario.publishes,
    runsBatches: scenario.form !== 'process',
    isSinkLimited: Object.keys(sink).length > 0,
    outages: faults.outages.map((outage) => ({
      ...outage,
      from: START + outage.from,
      to: START + outage.to,
    })),
    rewinds: environment.rewinds,
    wasReplayed: faults.replays.length > 0,
    produced: topic.records,
    committedAt,
    invocations: environment.invocations,
    calls: environment.calls,
    store: environment.table,
    outputs: messagesOn(OUTPUT_TOPICS),
    onDlqTopic: new Set(messagesOn(['orders.dlq']).map(({ id }) => id)),
    failedSends: environment.failedSends,
    archive: firstWritten,
    finalArchive: environment.archive.objects,
    letters: linesIn('dead-letters'),
    quarantined: linesIn('quarantine'),
    ledger: linesIn('ledger'),
    erasedKey,
    firstErasureAt: START + Math.min(...faults.erasures),
    killedWith: environment.killedWith,
    copied: environment.copied,
    automaticReplays: environment.automaticReplays,
    failedReplaySteps: environment.failedReplaySteps,
    redriven: environment.redriven,
    admittedGap: logs.some(({ message }) => message?.includes('dlq audit --repair')),
    cost: environment.cost,
    left: {
      uncommitted: topic.records.length - committedAt.size,
      queued: queue.messages.length,
      blockedKeys,
    },
  };
}

export async function simulate(scenario: Scenario): Promise<{ history: History; environment: Environment }> {
  const environment = new Environment(scenario);
  const { time } = environment;
  const { records, faults, options } = scenario;
  const dependency = new Dependency(environment);
  const load = (process: Process) => scriptedHandler(environment, dependency, process);
  const finish = () =>
    time.run(time.now + TIME_TO_FINISH, EVENTS_TO_FINISH + EVENTS_PER_RECORD * records.length);

  await writeRetention(environment.state, scenario.retention);
  pollKafka(environment, load);
  for (let sandbox = 0; sandbox < scenario.retryProcesses; sandbox++) pollQueue(environment, load);
  const operator = new Operator(environment);
  for (const at of faults.replays) time.after(at, () => operator.replayEverything(true));
  for (const at of faults.automaticReplays) time.after(at, () => operator.heal());
  for (const at of faults.indexBuilds) time.after(at, () => operator.buildIndex());
  const erasedKey =
    faults.erasures.length > 0
      ? (records.find(({ kind, key }) => kind !== 'good' && key)?.key ?? null)
      : null;
  if (erasedKey) for (const at of faults.erasures) time.after(at, () => operator.erase(erasedKey));
  await finish();

  if (faults.replays.length > 0) {
    const handlerHasChosen = options.stale || options.ordering === 'strict' || scenario.isChangeData;
    // By then, what a replay that died had claimed is free again.
    time.after(2 * DAY, () => operator.replayEverything(false, handlerHasChosen ? undefined : 'skip'));
    await finish();
  }
  if (erasedKey) {
    // It finishes those that were interrupted, and takes what was still under way.
    time.after(DAY, () => operator.erase(erasedKey));
    await finish();
  }
  return { history: await historyOf(environment, erasedKey), environment };
}

/** The faults that the checkers find in a run. A throw that is not the pipeline's own is one too. */
export async function judge(scenario: Scenario): Promise<Finding[]> {
  const { history, environment } = await simulate(scenario);
  const bugs = environment.logs.filter(
    ({ thrown }) => thrown instanceof TypeError || thrown instanceof RangeError,
  );
  return [
    ...bugs.map(({ thrown }): Finding => ({ fault: 'stuck', detail: thrown.stack })),
    ...[check, checkBlame, checkFairness, checkRate, checkCost].flatMap((checker) => checker(history)),
  ];
}
