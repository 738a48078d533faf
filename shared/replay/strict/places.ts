/**
 * Strict order sends a dead letter whatever follows it in the topic, since all that waits behind it. That is true only
 * of one that holds a place in its key's queue. One that does not may have succeeded on a redelivery, and its key gone on.
 */

import { placeOfLetter } from '../../pipeline/ordering/key-queue.js';
import { queueName, readQueues } from '../../pipeline/ordering/key-queue-store.js';
import { type OrderRules, orderKeyOf } from '../../pipeline/ordering/rules.js';
import type { PlacedLetter } from '../../pipeline/ordering/strict.js';
import type { StateStore } from '../../ports.js';
import type { ReplayRequest } from '../request.js';

/** All that a letter's place depends on. */
export function placedLetter({ id, source, blocked_by }: PlacedLetter): PlacedLetter {
  return { id, source: { ...source, value: null, headers: [] }, blocked_by };
}

export const goesByPlace = ({ ordering }: OrderRules, { stale, source }: ReplayRequest): boolean =>
  ordering === 'strict' && stale === undefined && source === undefined;

/** The ids of those that hold one. */
export async function holdingPlaces(
  state: StateStore,
  rules: OrderRules,
  letters: readonly PlacedLetter[],
): Promise<Set<string>> {
  const queueOf = ({ source }: PlacedLetter): string => queueName(source, orderKeyOf(rules, source) ?? '');
  const names = [...new Set(letters.map(queueOf))];
  const found = await readQueues(state, names);
  const queues = new Map(names.map((name, index) => [name, found[index]?.queue]));
  const holds = (letter: PlacedLetter): boolean => {
    const queue = queues.get(queueOf(letter));
    return Boolean(queue && placeOfLetter(queue, letter.id, letter.blocked_by) !== null);
  };
  return new Set(letters.filter(holds).map(({ id }) => id));
}
