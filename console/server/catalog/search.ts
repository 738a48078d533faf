/** Searches records for a text, a little with every request, so that it ends when the page stops asking. */
import { LRUCache } from 'lru-cache';
import pMap from 'p-map';
import { objectLines, parseLine } from '../../../shared/archive/archive-object.js';
import { matcher } from '../../../shared/archive/matcher.js';
import type { RecordDecoder } from '../../../shared/archive/scan.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { READS_AT_ONCE } from '../../../shared/replay/limits.js';
import { Column } from '../../../shared/replay/plan/column.js';
import { ANSWER_WAIT_MS, SEARCH_SLICE_MS, SEARCHES_KEPT } from '../limits.js';
import type { Catalog } from './catalog.js';
import type { CatalogObject } from './rows.js';
import { keepRows } from './select.js';

const [UNSEARCHED, MISS, HIT] = [0, 1, 2];

/** At least one, so that a search always gets on. */
function* newestUntil(objects: Iterable<CatalogObject>, deadline: number): Iterable<CatalogObject> {
  for (const object of [...objects].sort((a, b) => b.to - a.to)) {
    yield object;
    if (Date.now() > deadline) return;
  }
}

export class Searches {
  readonly #catalog: Catalog;
  readonly #decode: RecordDecoder | undefined;
  readonly #results = new LRUCache<string, Column>({ max: SEARCHES_KEPT });

  constructor(catalog: Catalog, decode?: RecordDecoder) {
    this.#catalog = catalog;
    this.#decode = decode;
  }

  /** Narrows `selected` to the matches so far, and says how many of its rows have been searched. */
  async narrow(selected: Uint32Array, text: string): Promise<{ matches: Uint32Array; done: number }> {
    const { rows, archive, work } = this.#catalog;
    const { matchesEnvelope } = matcher({ search: [text] });
    const deadline = Date.now() + (this.#results.has(text) ? SEARCH_SLICE_MS : ANSWER_WAIT_MS);
    const results = this.#results.get(text) ?? new Column(Uint8Array);
    this.#results.set(text, results);

    const pending = new Set<CatalogObject>();
    let latest: CatalogObject | undefined;
    for (const row of selected) {
      if (results.get(row) !== UNSEARCHED || (latest && row >= latest.firstRow && row < latest.endRow))
        continue;
      latest = rows.objectOf(row);
      pending.add(latest);
    }
    /** Gives the records whose bytes do not hold the text, where decoding may yet find it. */
    const searchBytes = ({ firstRow, endRow }: CatalogObject, body: Buffer | null): [number, Envelope][] => {
      const lines = body ? [...objectLines(body)] : [];
      const undecided: [number, Envelope][] = [];
      for (let row = firstRow; row < endRow; row++) {
        const line = lines[rows.line.get(row)];
        const envelope = line && parseLine(line);
        if (envelope && matchesEnvelope(envelope)) results.set(row, HIT);
        else if (envelope && this.#decode) undecided.push([row, envelope]);
        else results.set(row, MISS);
      }
      return undecided;
    };
    const search = async (object: CatalogObject): Promise<void> => {
      const body = await archive.get(object.key);
      for (const [row, envelope] of await work.run(() => searchBytes(object, body))) {
        const decoded = await this.#decode?.(envelope.source);
        results.set(row, decoded && matchesEnvelope(envelope, decoded) ? HIT : MISS);
      }
    };
    await pMap(newestUntil(pending, deadline), search, { concurrency: READS_AT_ONCE });

    let done = 0;
    const matches = keepRows(selected, (row) => {
      if (results.get(row) !== UNSEARCHED) done++;
      return results.get(row) === HIT;
    });
    return { matches, done };
  }
}
