/** Runs the real pipeline through a scenario, on a virtual clock, and gives what was seen. */
import { blockedQueues } from '../../shared/pipeline/ordering/key-queue-store.js';
import { check, type Finding } from './checker.js';
import { scriptedHandler } from './handler.js';
import type { History } from './history.js';
import { pollKafka, pollQueue } from './lambda.js';
import { replayEverything } from './operator.js';
import { MINUTE, randomScenario, type Scenario } from './scenario.js';
import { World } from './world.js';

const DAY = 24 * 60 * MINUTE;
/** After the faults stop, all work must finish in this time. One key's records may each wait out hours of retries. */
const TIME_TO_FINISH = 10 * DAY;
const EVENTS_TO_FINISH = 100_000;
const EVENTS_PER_RECORD = 100;
const DEFAULT_RETRIES = 5;

export async function simulate(scenario: Scenario): Promise<{ history: History; world: World }> {
  const world = new World(scenario);
  const { time } = world;
  const { records, pollers, faults, options } = scenario;
  const handler = scriptedHandler(world);
  const mostEvents = EVENTS_TO_FINISH + EVENTS_PER_RECORD * records.length;
  const progress = { left: records.length };
  for (let poller = 0; poller < pollers; poller++) {
    pollKafka(
      world,
      handler,
      records.filter(({ partition }) => partition % pollers === poller),
      progress,
    );
  }
  for (let sandbox = 0; sandbox < scenario.retryProcesses; sandbox++) pollQueue(world, handler);
  for (const at of faults.replays) time.after(at, () => replayEverything(world, true));
  await time.run(time.now + TIME_TO_FINISH, mostEvents);

  const wasReplayed = faults.replays.length > 0;
  if (wasReplayed) {
    // By then, what a replay that died had claimed is free again.
    time.after(2 * DAY, () => replayEverything(world, false));
    await time.run(time.now + 2 * DAY + TIME_TO_FINISH, mostEvents);
  }

  let parkedKeys = 0;
  for await (const _ of blockedQueues(world.state)) parkedKeys++;
  const history: History = {
    ordering: options.ordering ?? 'invocation',
    retries: options.retry?.attempts ?? DEFAULT_RETRIES,
    publishes: scenario.publishes,
    wasReplayed,
    produced: records,
    calls: world.calls,
    topics: world.broker.messages,
    failedSends: world.failedSends,
    archive: world.archive.objects,
    killedWith: world.killedWith,
    redriven: world.redriven,
    admittedGap: world.logs.some(({ message }) => message?.includes('dlq audit --repair')),
    cost: world.cost,
    left: { uncommitted: progress.left, queued: world.queue.messages.length, parkedKeys },
  };
  return { history, world };
}

/** The faults that the checker finds in the run of one seed. A throw that is not the pipeline's own is one too. */
export async function judgeSeed(seed: number): Promise<Finding[]> {
  const { history, world } = await simulate(randomScenario(seed));
  const bugs = world.logs.filter(({ thrown }) => thrown instanceof TypeError || thrown instanceof RangeError);
  return [
    ...bugs.map(({ thrown }): Finding => ({ fault: 'stuck', detail: thrown.stack })),
    ...check(history),
  ];
}
