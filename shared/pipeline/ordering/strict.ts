/** With `ordering: 'strict'` a dead letter keeps its place in its key's queue, until it is replayed or discarded. */
import { groupBy } from '../../base/group-by.js';
import type { Envelope } from '../../envelope/envelope.js';
import type { Ports } from '../../ports.js';
import { leave, placeOfLetter } from './key-queue.js';
import { changeQueue, queueName } from './key-queue-store.js';
import { orderKeyOf, readOrderRules } from './rules.js';

/** For dead letters that are discarded or erased. Their keys go on, unless other dead letters of theirs are open. */
export async function releaseDeadLetters(
  ports: Pick<Ports, 'state' | 'clock'>,
  envelopes: readonly Pick<Envelope, 'id' | 'source' | 'blocked_by'>[],
): Promise<void> {
  const rules = await readOrderRules(ports.state);
  if (rules?.ordering !== 'strict') return;
  const byQueue = groupBy(envelopes, ({ source }) => {
    const key = orderKeyOf(rules, source);
    return key === null ? null : queueName(source, key);
  });
  for (const [name, letters] of byQueue) {
    if (name === null) continue;
    await changeQueue(ports, name, (queue) => {
      if (!queue) return { queue };
      const places = letters.flatMap(({ id, blocked_by }) => placeOfLetter(queue, id, blocked_by) ?? []);
      return { queue: leave(queue, places, ports.clock.now()) };
    });
  }
}
