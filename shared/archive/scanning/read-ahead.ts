import { MIB } from '../../base/limits.js';
import { OBJECTS_AT_ONCE } from '../limits.js';

/** Fewer objects are fetched together when they are large. */
const FETCHED_AHEAD_BYTES = 32 * MIB;

/**
 * Gives each item with its fetch, in order, having started the fetches of those that follow. Many small objects are
 * fetched together, and few large ones.
 */
export async function* readAhead<Item extends { size: number }, Result>(
  items: AsyncIterable<Item> | Iterable<Item>,
  fetch: (item: Item) => Promise<Result>,
): AsyncIterable<{ item: Item; fetched: Promise<Result> }> {
  const started: { item: Item; fetched: Promise<Result> }[] = [];
  let bytes = 0;
  for await (const item of items) {
    const fetched = fetch(item);
    // The reader meets the failure when it comes to this item, unless it has stopped by then.
    fetched.catch(() => {});
    started.push({ item, fetched });
    bytes += item.size;
    while (started.length >= OBJECTS_AT_ONCE || bytes > FETCHED_AHEAD_BYTES) {
      const next = started.shift() as (typeof started)[number];
      bytes -= next.item.size;
      yield next;
    }
  }
  yield* started;
}
