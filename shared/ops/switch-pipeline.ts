/** `dlq pause` and `dlq resume`. Both are safe to repeat, so one that was cut off is finished by running it again. */
import type { DeployedSource } from '../deployment/document.js';
import { type Pause, pauseByHand, readPause, resume } from '../pipeline/breaker/pause.js';
import type { Ports } from '../ports.js';
import { type Mappings, switchMapping } from './mappings.js';

export interface Switchboard extends Pick<Ports, 'state' | 'clock'> {
  mappings: Mappings;
  /** The retry queue's mapping stays on: owed writes go on in a pause, and retries wait by the stored state. */
  sources: readonly DeployedSource[];
}

export interface Switched {
  /** The pause that is now in force, or the one that was ended. */
  pause: Pause | null;
  mappings: { topic: string; state: string }[];
}

/** Every mapping gets its turn, though another fails. */
async function switchAll(board: Switchboard, enabled: boolean, wait: boolean): Promise<Switched['mappings']> {
  const switches = board.sources.map(async ({ topic, mappingId: id }) => ({
    topic,
    state: await switchMapping(board, { id, topic, enabled, wait }),
  }));
  await Promise.allSettled(switches);
  return Promise.all(switches);
}

export async function pausePipeline(
  board: Switchboard,
  { reason, by, wait }: { reason: string; by: string; wait: boolean },
): Promise<Switched> {
  // The state first, so that a disabled mapping is never without the pause that alarms for it.
  await pauseByHand(board, { reason, by });
  return {
    pause: await readPause(board.state, board.clock.now()),
    mappings: await switchAll(board, false, wait),
  };
}

export async function resumePipeline(board: Switchboard, { wait }: { wait: boolean }): Promise<Switched> {
  const pause = await readPause(board.state, board.clock.now());
  // The mappings first, so that the pause goes on alarming where one cannot be enabled.
  const started = await switchAll(board, true, false);
  await resume(board);
  return { pause, mappings: wait ? await switchAll(board, true, true) : started };
}
