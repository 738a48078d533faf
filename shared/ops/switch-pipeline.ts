/** `dlq pause` and `dlq resume`. Both are safe to repeat, so one that was cut off is finished by running it again. */
import type { DeployedSource } from '../deployment/document.js';
import { type Pause, pauseByHand, readPause, resume } from '../pipeline/breaker/pause.js';
import type { Mappings, Ports } from '../ports.js';
import { switchMapping } from './mappings.js';

export interface PauseDependencies extends Pick<Ports, 'state' | 'clock'> {
  mappings: Mappings;
  /** The retry queue's mapping stays on: deferred writes go on in a pause, and retries wait by the stored state. */
  sources: readonly DeployedSource[];
}

export interface Switched {
  /** The pause that is now in force, or the one that was ended. */
  pause: Pause | null;
  mappings: { topic: string; state: string }[];
}

/** A mapping that cannot be switched does not stop the others. */
async function switchAll(
  dependencies: PauseDependencies,
  enabled: boolean,
  wait: boolean,
): Promise<Switched['mappings']> {
  const switches = dependencies.sources.map(async ({ topic, mappingId: id }) => ({
    topic,
    state: await switchMapping(dependencies, { id, topic, enabled, wait }),
  }));
  await Promise.allSettled(switches);
  return Promise.all(switches);
}

export async function pausePipeline(
  dependencies: PauseDependencies,
  { reason, by, wait }: { reason: string; by: string; wait: boolean },
): Promise<Switched> {
  // The state first, so that a disabled mapping is never without the pause that alarms for it.
  await pauseByHand(dependencies, { reason, by });
  return {
    pause: await readPause(dependencies.state, dependencies.clock.now()),
    mappings: await switchAll(dependencies, false, wait),
  };
}

export async function resumePipeline(
  dependencies: PauseDependencies,
  { wait }: { wait: boolean },
): Promise<Switched> {
  const pause = await readPause(dependencies.state, dependencies.clock.now());
  // The mappings first, so that the pause goes on alarming where one cannot be enabled.
  const started = await switchAll(dependencies, true, false);
  await resume(dependencies);
  return { pause, mappings: wait ? await switchAll(dependencies, true, true) : started };
}
