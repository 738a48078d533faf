/** Searches records for a text, a little with every request, so that it ends when the page stops asking. */
import { LRUCache } from 'lru-cache';
import pMap from 'p-map';
import { parseLine } from '../../../shared/archive/archive-object.js';
import { matcher } from '../../../shared/archive/matcher.js';
import type { RecordDecoder } from '../../../shared/archive/scan.js';
import { SECOND } from '../../../shared/base/limits.js';
import { READS_AT_ONCE } from '../../../shared/replay/limits.js';
import { ANSWER_WAIT_MS } from '../limits.js';
import type { HeldObject } from './catalog.js';
import type { Reader } from './reader.js';
import type { Row } from './row.js';

/** Each answer also costs a pass over the catalog, so a search that goes on works this long for each. */
const SLICE_MS = SECOND;
const SEARCHES_KEPT = 3;

/** At least one, so that a search always gets on. */
function* newestUntil(objects: HeldObject[], deadline: number): Iterable<HeldObject> {
  for (const object of objects.sort((a, b) => b.to - a.to)) {
    yield object;
    if (Date.now() > deadline) return;
  }
}

export class Searches {
  readonly #reader: Reader;
  readonly #decode: RecordDecoder | undefined;
  /** By text: the matching lines of each object that has been searched. */
  readonly #results = new LRUCache<string, WeakMap<HeldObject, Set<number>>>({ max: SEARCHES_KEPT });

  constructor(reader: Reader, decode?: RecordDecoder) {
    this.#reader = reader;
    this.#decode = decode;
  }

  /** The matches so far, and how many rows have been searched, of those that are still in the archive. */
  async narrow(selected: Row[], text: string): Promise<{ matches: Row[]; done: number; of: number }> {
    const { catalog, texts } = this.#reader;
    const { matchesEnvelope } = matcher({ search: [text] });
    const deadline = Date.now() + (this.#results.has(text) ? SLICE_MS : ANSWER_WAIT_MS);
    const results = this.#results.get(text) ?? new WeakMap<HeldObject, Set<number>>();
    this.#results.set(text, results);

    const search = async (object: HeldObject): Promise<void> => {
      const lines = await texts.linesOf(object.key);
      const hits = new Set<number>();
      for (const { line } of object.rows) {
        const envelope = parseLine(lines[line] ?? Buffer.alloc(0));
        const isHit =
          envelope &&
          (matchesEnvelope(envelope) ||
            (this.#decode && matchesEnvelope(envelope, await this.#decode(envelope.source))));
        if (isHit) hits.add(line);
      }
      results.set(object, hits);
    };
    const keys = new Set<string>();
    for (const { object } of selected) keys.add(object);
    const pending = [...keys]
      .flatMap((key) => catalog.objects.get(key) ?? [])
      .filter((object) => !results.has(object));
    await pMap(newestUntil(pending, deadline), search, { concurrency: READS_AT_ONCE });

    const progress = { done: 0, of: 0 };
    const matches = selected.filter((row) => {
      const object = catalog.objects.get(row.object);
      const hits = object && results.get(object);
      if (object) progress.of++;
      if (hits) progress.done++;
      return hits?.has(row.line);
    });
    return { matches, ...progress };
  }
}
