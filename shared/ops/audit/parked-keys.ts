/** Under strict order a key waits behind its dead letter. This finds keys whose letter is gone, which nothing else frees. */
import { scanFailures } from '../../archive/scan.js';
import { groupBy } from '../../base/group-by.js';
import { HOUR } from '../../base/limits.js';
import type { Envelope } from '../../envelope/envelope.js';
import { isParked, type KeyQueue, placeOfLetter, skipTo } from '../../pipeline/ordering/key-queue.js';
import { blockedQueues, changeQueue, queueName } from '../../pipeline/ordering/key-queue-store.js';
import { WHOLE_PARTITION } from '../../pipeline/ordering/rules.js';
import type { Ports } from '../../ports.js';
import type { Imbalance } from './types.js';

/** While the retry queue is not empty, a dead letter that is younger than this may still be on it, as a deferred write. */
const DEFERRED_GRACE_MS = HOUR;

type Letter = Pick<Envelope, 'id' | 'blocked_by'> & { queue: string };
type Dependencies = Pick<Ports, 'archive' | 'state' | 'clock'>;

/** The unsettled dead letters of these queues' keys, in both areas. Null if an object cannot be read: it may hold one. */
async function lettersOf(
  { archive, clock }: Dependencies,
  queues: ReadonlyMap<string, KeyQueue>,
): Promise<Letter[] | null> {
  const letters: Letter[] = [];
  let unreadable = 0;
  for (const quarantined of [false, true]) {
    const options = { now: clock.now(), onUnreadable: () => unreadable++ };
    for await (const records of scanFailures(archive, { quarantined }, options)) {
      for (const { envelope, settled } of records) {
        const { id, blocked_by, source } = envelope;
        const queue = queueName(source, source.key ?? WHOLE_PARTITION);
        if (!settled && queues.has(queue)) letters.push({ id, blocked_by, queue });
      }
    }
  }
  return unreadable > 0 ? null : letters;
}

/**
 * A repair moves the key on to its next dead letter, or past them all. It skips the places, so a record that turns
 * up for one after all becomes a dead letter, and is not taken for a duplicate.
 */
export async function auditParkedKeys(
  deps: Dependencies,
  { queued, repair, fingerprint }: { queued: number; repair: boolean; fingerprint?: string | undefined },
): Promise<Imbalance[]> {
  const now = deps.clock.now();
  const parked = new Map<string, KeyQueue>();
  for await (const { name, queue } of blockedQueues(deps.state)) {
    const label = queue.first?.label;
    const isSettling = queued > 0 && now < (label?.at ?? 0) + DEFERRED_GRACE_MS;
    if (
      isParked(queue, now) &&
      !isSettling &&
      (fingerprint === undefined || label?.fingerprint === fingerprint)
    )
      parked.set(name, queue);
  }
  const letters = parked.size > 0 ? await lettersOf(deps, parked) : null;
  if (!letters) return [];

  const byQueue = groupBy(letters, ({ queue }) => queue);
  const imbalances: Imbalance[] = [];
  for (const [name, queue] of parked) {
    const { id, through } = queue.parked as NonNullable<KeyQueue['parked']>;
    const next = (byQueue.get(name) ?? []).reduce(
      (least, letter) => Math.min(least, placeOfLetter(queue, letter.id, letter.blocked_by) ?? least),
      through + 1,
    );
    if (next <= queue.head) continue;
    const isAsRead = (current: KeyQueue): boolean =>
      current.epoch === queue.epoch && current.head === queue.head && isParked(current, now);
    const { repaired } = repair
      ? await changeQueue(deps, name, (current) =>
          current && isAsRead(current)
            ? { queue: skipTo(current, next, now), repaired: true }
            : { queue: current, repaired: false },
        )
      : { repaired: false };
    const rest = next <= through ? ', and later ones are open: replay or discard those' : '';
    imbalances.push({
      kind: 'parked-key',
      id: name,
      detail: `its dead letter ${id} is gone or settled${rest}`,
      repaired,
    });
  }
  return imbalances;
}
