/** Runs a replay's steps in this process, as the state machine does on AWS. */
import { messageOf } from '../../dlq-error.js';
import { abandon, advance, type Cursor, sendLane } from '../engine.js';
import type { Lane } from '../send/sender.js';
import { Progress } from '../state/progress.js';
import type { AttemptRef } from '../state/stored.js';
import type { ReplayWorld } from '../world.js';

/** A fault ends the replay as `failed`, with its reason. This rejects only if not even that can be written down. */
export async function runInProcess(world: ReplayWorld, ref: AttemptRef): Promise<void> {
  const progress = new Progress(world, ref);
  const send = async (lane: Lane): Promise<void> => {
    try {
      for (let left: Lane | null = lane; left; ) left = await sendLane(world, ref, left);
    } catch (error) {
      await progress.stop({ as: 'failed', reason: messageOf(error) });
    }
  };
  try {
    for (let cursor: Cursor = { ...ref, round: 0 }; ; ) {
      const step = await advance(world, cursor);
      if (step.next === 'end') return;
      if (step.next === 'send') await Promise.all(step.lanes.map(send));
      // Once told to stop, what remains is the wait for the last outcomes.
      else if (await progress.stopOrder()) await world.clock.sleep(world.runsAtOnce ? 0 : step.waitMs);
      else await progress.waitUntil(world.clock.now() + step.waitMs);
      cursor = step.cursor;
    }
  } catch (error) {
    await abandon(world, ref, { as: 'failed', reason: messageOf(error) });
  }
}
