/** The places that dead letters have in their keys' queues: under strict order until they are closed, and else in a replay. */
import { groupBy } from '../../base/group-by.js';
import type { Envelope } from '../../envelope/envelope.js';
import type { Ports } from '../../ports.js';
import { type KeyQueue, leave, placeOfLetter, unsentPlaces } from './key-queue.js';
import { blockedQueues, changeQueue, queueName, readQueues } from './key-queue-store.js';
import { orderKeyOf, readOrderRules } from './rules.js';

export type PlacedLetter = Pick<Envelope, 'id' | 'source' | 'blocked_by'>;

type Stores = Pick<Ports, 'state' | 'clock'>;

/** As the letter that stopped the key, and as one that waited behind it. */
function placesOf(queue: KeyQueue, { id, blocked_by }: PlacedLetter): number[] {
  return [placeOfLetter(queue, id), placeOfLetter(queue, '', blocked_by)].filter((place) => place !== null);
}

async function changeQueuesOf(
  ports: Stores,
  all: readonly PlacedLetter[],
  change: (queue: KeyQueue, letters: PlacedLetter[]) => KeyQueue,
): Promise<void> {
  const rules = all.length > 0 ? await readOrderRules(ports.state) : null;
  if (!rules || rules.ordering === 'invocation') return;
  const byQueue = groupBy(all, ({ source }) => {
    const key = orderKeyOf(rules, source);
    return key === null ? null : queueName(source, key);
  });
  const names = [...byQueue.keys()].filter((name) => name !== null);
  const items = await readQueues(ports.state, names);
  for (const [index, name] of names.entries()) {
    const letters = byQueue.get(name) as PlacedLetter[];
    await changeQueue(ports, name, (queue) => ({ queue: queue && change(queue, letters) }), items[index]);
  }
}

/** For dead letters that are discarded or erased. Their keys go on, unless other dead letters of theirs are open. */
export function releaseDeadLetters(ports: Stores, envelopes: readonly PlacedLetter[]): Promise<void> {
  return changeQueuesOf(ports, envelopes, (queue, letters) =>
    leave(
      queue,
      [
        ...letters.flatMap((letter) => placesOf(queue, letter)),
        ...unsentPlaces(queue, letters, ports.clock.now()),
      ],
      ports.clock.now(),
    ),
  );
}

/** For a record that failed again while it was being erased. No letter is left to say which key it has stopped. */
export async function releaseErased(ports: Stores, isErased: (id: string) => boolean): Promise<void> {
  if ((await readOrderRules(ports.state))?.ordering !== 'strict') return;
  for await (const { name, queue } of blockedQueues(ports.state)) {
    if (!queue.parked || !isErased(queue.parked.id)) continue;
    const { sequence } = queue.parked;
    await changeQueue(ports, name, (current) => ({
      queue: current?.epoch === queue.epoch ? leave(current, [sequence], ports.clock.now()) : current,
    }));
  }
}

/**
 * Leaves each open record one place, and the `done` ones none. A record that a rewound group read again has two, and
 * runs in the later. One that was replayed before its key was stopped has one that nothing would ever take.
 */
export function freeUnusedPlaces(
  ports: Stores,
  open: readonly PlacedLetter[],
  done: readonly PlacedLetter[],
): Promise<void> {
  const isOpen = new Set(open);
  return changeQueuesOf(ports, [...open, ...done], (queue, letters) => {
    const latest = new Map<string, number>();
    for (const letter of letters.filter((each) => isOpen.has(each)))
      latest.set(letter.id, Math.max(latest.get(letter.id) ?? -1, ...placesOf(queue, letter)));
    const used = new Set(latest.values());
    const unused = letters.flatMap((letter) => placesOf(queue, letter)).filter((place) => !used.has(place));
    if (unused.length === 0 || !queue.parked) return queue;
    const sequence = Math.max(queue.parked.sequence, latest.get(queue.parked.id) ?? -1);
    return leave({ ...queue, parked: { ...queue.parked, sequence } }, unused, ports.clock.now());
  });
}
