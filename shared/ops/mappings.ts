/** Lambda's event source mappings, as the watch function, `dlq pause` and `dlq doctor` see them. */
import { DlqError } from '../dlq-error.js';
import { MINUTE } from '../limits.js';
import type { Clock } from '../ports.js';
import { MAPPING_POLL_MS, MAPPING_SWITCH_TIMEOUT_MS } from './limits.js';

export interface MappingStatus {
  /** Creating, Enabling, Enabled, Disabling, Disabled, Updating or Deleting. */
  state: string;
  /** Such as `OK`, `No records processed`, or `PROBLEM: …`. A queue's mapping has none. */
  lastResult: string | null;
  /** Epoch milliseconds. */
  modifiedAt: number | null;
}

export interface Mappings {
  /** Null when there is no such mapping. */
  get(id: string): Promise<MappingStatus | null>;
  /** Starts the change. False where Lambda is busy with another one. */
  setEnabled(id: string, enabled: boolean): Promise<boolean>;
}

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
