/** Runs a replay's steps in this process, as the state machine does on AWS. */
import { messageOf } from '../../base/dlq-error.js';
import type { AttemptRef } from '../../ports.js';
import type { ReplayDependencies } from '../dependencies.js';
import { abandon, advance, type Cursor, sendShard } from '../engine.js';
import type { Shard } from '../send/sender.js';
import { Progress } from '../state/progress.js';

/** A fault ends the replay as `failed`, with its reason. This rejects only if not even that can be written down. */
export async function runInProcess(deps: ReplayDependencies, ref: AttemptRef): Promise<void> {
  const progress = new Progress(deps, ref);
  const send = async (shard: Shard): Promise<void> => {
    try {
      for (let left: Shard | null = shard; left; ) left = await sendShard(deps, ref, left);
    } catch (error) {
      await progress.stop({ as: 'failed', reason: messageOf(error) });
    }
  };
  try {
    for (let cursor: Cursor = { ...ref, round: 0 }; ; ) {
      const step = await advance(deps, cursor);
      if (step.next === 'end') return;
      if (step.next === 'send') await Promise.all(step.shards.map(send));
      // Once told to stop, what remains is the wait for the last outcomes.
      else if (await progress.stopOrder()) await deps.clock.sleep(deps.runsAtOnce ? 0 : step.waitMs);
      else await progress.waitUntil(deps.clock.now() + step.waitMs);
      cursor = step.cursor;
    }
  } catch (error) {
    await abandon(deps, ref, { as: 'failed', reason: messageOf(error) });
  }
}
