/** Step Functions' side of a replay: it waits between steps, and repeats one that fails or whose process dies. */
import type { AttemptRef } from '../../shared/ports.js';
import type { ReplayDependencies } from '../../shared/replay/dependencies.js';
import { replayDependencies } from '../../shared/replay/drivers/from-runtime.js';
import { abandon, advance, type Cursor, sendShard } from '../../shared/replay/engine.js';
import type { Shard } from '../../shared/replay/send/sender.js';
import { Progress } from '../../shared/replay/state/progress.js';
import type { Environment } from './environment.js';
import { Process } from './process.js';
import { SECOND } from './scenario.js';

/** As in the state machine's definition. */
const RETRIES = 7;
const FIRST_WAIT = 2 * SECOND;

export const dependenciesOf = ({ runtime, reader }: Process) =>
  replayDependencies(runtime, { reader, sourceTopics: ['orders'] });

/** Gives a function that runs steps one after another, in a process that it replaces when that dies. */
function worker(environment: Environment) {
  let process = new Process(environment);
  return async <T>(step: (deps: ReplayDependencies) => Promise<T>) => {
    for (let retries = 0; ; retries++) {
      if (!process.isRunning) process = new Process(environment);
      try {
        return await new Promise<T>((resolve, reject) => {
          process.whenDead(() => reject(new Error('The replay function died')));
          step(dependenciesOf(process)).then(resolve, reject);
        });
      } catch (thrown) {
        environment.logs.push({ thrown, at: environment.elapsed });
        environment.failedReplaySteps.push(environment.time.now);
        if (retries === RETRIES) throw thrown;
        await environment.time.sleep(environment.random.between(0, FIRST_WAIT * 2 ** retries));
      }
    }
  };
}

export async function runReplay(environment: Environment, ref: AttemptRef) {
  const run = worker(environment);
  const failure = { as: 'failed', reason: 'A step kept failing.' } as const;
  async function send(shard: Shard) {
    const runShard = worker(environment);
    try {
      for (let left: Shard | null = shard; left; )
        left = await runShard((deps) => sendShard(deps, ref, left!));
    } catch {
      await runShard((deps) => new Progress(deps, ref).stop(failure));
    }
  }
  try {
    for (let cursor: Cursor = { ...ref, round: 0 }; ; ) {
      const step = await run((deps) => advance(deps, cursor));
      if (step.next === 'end') return;
      await (step.next === 'send' ? Promise.all(step.shards.map(send)) : environment.time.sleep(step.waitMs));
      cursor = step.cursor;
    }
  } catch {
    await run((deps) => abandon(deps, ref, failure));
  }
}
