/** Lambda's event source mappings, as the watch function, `dlq pause` and `dlq doctor` see them. */

import { DlqError } from '../base/dlq-error.js';
import { MINUTE } from '../base/limits.js';
import type { DeploymentDocument } from '../deployment/document.js';
import { readPause } from '../pipeline/breaker/pause.js';
import type { Clock, MappingStatus, Mappings, Ports } from '../ports.js';
import { MAPPING_POLL_MS, MAPPING_SWITCH_TIMEOUT_MS } from './limits.js';

export function isOff({ state }: MappingStatus): boolean {
  return ['Disabled', 'Disabling', 'Deleting'].includes(state);
}

/** The function failed, as it does on purpose in a pause. The mapping itself works. */
export function isFunctionFailure({ lastResult }: MappingStatus): boolean {
  return /function call failed/i.test(lastResult ?? '');
}

export function cannotPoll(status: MappingStatus): boolean {
  return /^PROBLEM/i.test(status.lastResult ?? '') && !isFunctionFailure(status);
}

export interface StoppedMapping {
  id: string;
  /** Null where it is gone. */
  status: MappingStatus | null;
  isTopic: boolean;
}

/** Those that deliver nothing, but for the topics' mappings during `dlq pause`. */
export async function stoppedMappings(
  { mappings, state, clock }: Pick<Ports, 'state' | 'clock'> & { mappings: Pick<Mappings, 'get'> },
  { sources, retryMappingId, lastResortMappingId }: DeploymentDocument,
): Promise<StoppedMapping[]> {
  const topics = sources.map(({ mappingId }) => mappingId);
  const found = await Promise.all(
    [...topics, retryMappingId, lastResortMappingId].map(async (id) => ({
      id,
      status: await mappings.get(id),
      isTopic: topics.includes(id),
    })),
  );
  // Read after the mappings, since `dlq pause` records the pause before it disables them.
  const isManual = (await readPause(state, clock.now()))?.cause === 'manual';
  return found.filter(({ status, isTopic }) => {
    if (!status) return true;
    return isOff(status) ? !(isTopic && isManual) : cannotPoll(status);
  });
}

export interface Switch {
  id: string;
  /** For errors. */
  topic: string;
  enabled: boolean;
  /** Return once the mapping has got there, and not as soon as it is on its way. */
  wait: boolean;
}

/** Safe to repeat, and to start while the mapping is still on its way in the other direction. Gives its last state. */
export async function switchMapping(
  { mappings, clock }: { mappings: Mappings; clock: Clock },
  { id, topic, enabled, wait }: Switch,
): Promise<string> {
  const [wanted, onItsWay, opposite] = enabled
    ? ['Enabled', 'Enabling', 'Disabled']
    : ['Disabled', 'Disabling', 'Enabled'];
  const deadline = clock.now() + MAPPING_SWITCH_TIMEOUT_MS;
  for (;;) {
    const state = (await mappings.get(id))?.state;
    if (state === undefined) {
      throw new DlqError(
        'NO_SUCH_MAPPING',
        `The event source mapping of the topic ${topic} (${id}) is gone. Run dlq doctor for the way to restore it.`,
      );
    }
    if (state === wanted || (state === onItsWay && !wait)) return state;
    if (state === opposite && (await mappings.setEnabled(id, enabled)) && !wait) return onItsWay;
    if (clock.now() >= deadline) {
      throw new DlqError(
        'MAPPING_STUCK',
        `The mapping of the topic ${topic} is still ${state} after ${MAPPING_SWITCH_TIMEOUT_MS / MINUTE} minutes. Run the command again: it goes on from where it is.`,
      );
    }
    await clock.sleep(MAPPING_POLL_MS);
  }
}
