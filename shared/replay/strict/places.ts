/**
 * Strict order sends a dead letter whatever follows it in the topic, since all that waits behind it. That is true only
 * of one that holds a place in its key's queue. One that does not may have succeeded on a redelivery, and its key gone on.
 */

import type { Envelope } from '../../envelope/envelope.js';
import { LONGEST_INVOCATION_MS } from '../../pipeline/limits.js';
import { placeOfLetter } from '../../pipeline/ordering/key-queue.js';
import { queueName, readQueues } from '../../pipeline/ordering/key-queue-store.js';
import { type OrderRules, orderKeyOf } from '../../pipeline/ordering/rules.js';
import type { PlacedLetter } from '../../pipeline/ordering/strict.js';
import type { Ports } from '../../ports.js';
import type { ReplayRequest } from '../request.js';

type DatedLetter = PlacedLetter & Partial<Pick<Envelope, 'failed_at'>>;

/** All that a letter's place depends on. */
export function placedLetter({ id, source, blocked_by, failed_at }: DatedLetter): DatedLetter {
  return { id, source: { ...source, value: null, headers: [] }, blocked_by, failed_at };
}

export const goesByPlace = ({ ordering }: OrderRules, { stale, source }: ReplayRequest): boolean =>
  ordering === 'strict' && stale === undefined && source === undefined;

/**
 * `passed`: it holds no place, and cannot take a new one in order. It has given its place up, or later records have
 * stopped its key, or the invocation that failed it may yet stop the key for it.
 */
export async function placesOf(
  { state, clock }: Pick<Ports, 'state' | 'clock'>,
  rules: OrderRules,
  letters: readonly DatedLetter[],
): Promise<('kept' | 'passed' | 'none')[]> {
  const queueOf = ({ source }: PlacedLetter): string => queueName(source, orderKeyOf(rules, source) ?? '');
  const names = [...new Set(letters.map(queueOf))];
  const found = await readQueues(state, names);
  const queues = new Map(names.map((name, index) => [name, found[index]?.queue]));
  return letters.map((letter) => {
    if (orderKeyOf(rules, letter.source) === null) return 'none';
    const queue = queues.get(queueOf(letter));
    if (queue && placeOfLetter(queue, letter.id, letter.blocked_by) !== null) return 'kept';
    const isNew = clock.now() < Date.parse(letter.failed_at ?? '') + LONGEST_INVOCATION_MS;
    return letter.blocked_by || queue?.parked || isNew ? 'passed' : 'none';
  });
}
