/** Runs the real pipeline through a scenario, on a virtual clock, and gives what was seen. */
import { blockedQueues } from '../../shared/pipeline/ordering/key-queue-store.js';
import { check, type Finding } from './checker.js';
import { checkCost } from './cost.js';
import { Environment } from './environment.js';
import { checkFairness } from './fairness.js';
import { scriptedHandler } from './handler.js';
import type { History } from './history.js';
import { pollKafka, pollQueue } from './lambda.js';
import { Operator } from './operator.js';
import { randomScenario } from './random-scenario.js';
import { MINUTE, type Scenario, SECOND } from './scenario.js';
import { START } from './timeline.js';

const DAY = 24 * 60 * MINUTE;
/** After the faults stop, all work must finish in this time. One key's records may each wait out hours of retries. */
const TIME_TO_FINISH = 10 * DAY;
const EVENTS_TO_FINISH = 100_000;
const EVENTS_PER_RECORD = 100;
/** As the docs give them. */
const DEFAULT_RETRY = { attempts: 5, delay: 2 * SECOND, factor: 4 };
const MOST_JITTER = 1.2;
const DEFAULT_BREAKER = { keys: 20, backlog: 100_000, maxPause: 60 * MINUTE };

export async function simulate(scenario: Scenario): Promise<{ history: History; environment: Environment }> {
  const environment = new Environment(scenario);
  const { time } = environment;
  const { records, pollers, faults, options } = scenario;
  const handler = scriptedHandler(environment);
  const mostEvents = EVENTS_TO_FINISH + EVENTS_PER_RECORD * records.length;
  const progress = { left: records.length };
  for (let poller = 0; poller < pollers; poller++) {
    pollKafka(
      environment,
      handler,
      records.filter(({ partition }) => partition % pollers === poller),
      progress,
    );
  }
  for (let sandbox = 0; sandbox < scenario.retryProcesses; sandbox++) pollQueue(environment, handler);
  const operator = new Operator(environment);
  for (const at of faults.replays) time.after(at, () => operator.replayEverything(true));
  for (const at of faults.automaticReplays) time.after(at, () => operator.heal());
  for (const at of faults.indexBuilds) time.after(at, () => operator.buildIndex());
  const erasedKey =
    faults.erasures.length > 0
      ? (records.find(({ kind, key }) => kind !== 'good' && key)?.key ?? null)
      : null;
  if (erasedKey) for (const at of faults.erasures) time.after(at, () => operator.erase(erasedKey));
  await time.run(time.now + TIME_TO_FINISH, mostEvents);

  const wasReplayed = faults.replays.length > 0;
  if (wasReplayed) {
    // By then, what a replay that died had claimed is free again.
    time.after(2 * DAY, () => operator.replayEverything(false));
    await time.run(time.now + 2 * DAY + TIME_TO_FINISH, mostEvents);
  }

  if (erasedKey) {
    // It finishes those that were interrupted, and takes what was still under way.
    time.after(DAY, () => operator.erase(erasedKey));
    await time.run(time.now + TIME_TO_FINISH, mostEvents);
  }

  let blockedKeys = 0;
  for await (const _ of blockedQueues(environment.state)) blockedKeys++;
  const retry = { ...DEFAULT_RETRY, ...options.retry };
  const history: History = {
    ordering: options.ordering ?? 'invocation',
    retries: retry.attempts,
    longestWait: (failures) =>
      MOST_JITTER * retry.delay * retry.factor ** (Math.min(failures, retry.attempts) - 1),
    breaker: options.breaker === false ? null : { ...DEFAULT_BREAKER, ...options.breaker },
    functionTimeout: scenario.functionTimeout,
    outages: faults.outages.map((outage) => ({
      ...outage,
      from: START + outage.from,
      to: START + outage.to,
    })),
    invocations: environment.invocations,
    publishes: scenario.publishes,
    wasReplayed,
    produced: records,
    calls: environment.calls,
    topics: environment.broker.messages,
    failedSends: environment.failedSends,
    archive: environment.firstWritten,
    finalArchive: environment.archive.objects,
    erasedKey,
    killedWith: environment.killedWith,
    copied: environment.copied,
    automaticReplays: environment.automaticReplays,
    runsBatches: scenario.form !== 'process',
    redriven: environment.redriven,
    admittedGap: environment.logs.some(({ message }) => message?.includes('dlq audit --repair')),
    cost: environment.cost,
    left: { uncommitted: progress.left, queued: environment.queue.messages.length, blockedKeys },
  };
  return { history, environment };
}

/** The faults that the checker finds in the run of one seed. A throw that is not the pipeline's own is one too. */
export async function judgeSeed(seed: number): Promise<Finding[]> {
  const { history, environment } = await simulate(randomScenario(seed));
  const bugs = environment.logs.filter(
    ({ thrown }) => thrown instanceof TypeError || thrown instanceof RangeError,
  );
  return [
    ...bugs.map(({ thrown }): Finding => ({ fault: 'stuck', detail: thrown.stack })),
    ...check(history),
    ...checkFairness(history),
    ...checkCost(history),
  ];
}
