/** Searches records for a text, a little with every request, so that it ends when the page stops asking. */
import { LRUCache } from 'lru-cache';
import pMap from 'p-map';
import { objectLines, parseLine } from '../../../shared/archive/archive-object.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { toBytes } from '../../../shared/record/source.js';
import { READS_AT_ONCE } from '../../../shared/replay/limits.js';
import { Column } from '../../../shared/replay/plan/column.js';
import { ANSWER_WAIT_MS, SEARCH_SLICE_MS, SEARCHES_KEPT } from '../limits.js';
import type { Catalog } from './catalog.js';
import type { CatalogObject } from './rows.js';
import { keepRows } from './select.js';

const [UNSEARCHED, MISS, HIT] = [0, 1, 2];

/** `text` is in lower case. Bytes are read as UTF-8, which also finds the strings inside Avro and Protobuf. */
function holds({ id, error_message, source }: Envelope, text: string): boolean {
  const has = (place: string | undefined): boolean => place?.toLowerCase().includes(text) ?? false;
  const bytesHave = (base64: string | null): boolean => has(toBytes(base64)?.toString());
  return (
    id.startsWith(text) ||
    source.offset === text ||
    has(error_message) ||
    bytesHave(source.key) ||
    bytesHave(source.value) ||
    source.headers.some(({ name, value }) => has(`${name}: ${toBytes(value) ?? ''}`))
  );
}

/** At least one, so that a search always gets on. */
function* newestUntil(objects: Iterable<CatalogObject>, deadline: number): Iterable<CatalogObject> {
  for (const object of [...objects].sort((a, b) => b.to - a.to)) {
    yield object;
    if (Date.now() > deadline) return;
  }
}

export class Searches {
  readonly #catalog: Catalog;
  readonly #verdicts = new LRUCache<string, Column>({ max: SEARCHES_KEPT });

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  /** Narrows `selected` to the matches so far, and says how many of its rows have been searched. */
  async narrow(selected: Uint32Array, typed: string): Promise<{ matches: Uint32Array; done: number }> {
    const { rows, archive, work } = this.#catalog;
    const text = typed.toLowerCase();
    const deadline = Date.now() + (this.#verdicts.has(text) ? SEARCH_SLICE_MS : ANSWER_WAIT_MS);
    const verdicts = this.#verdicts.get(text) ?? new Column(Uint8Array);
    this.#verdicts.set(text, verdicts);

    const pending = new Set<CatalogObject>();
    let latest: CatalogObject | undefined;
    for (const row of selected) {
      if (verdicts.get(row) !== UNSEARCHED || (latest && row >= latest.firstRow && row < latest.endRow))
        continue;
      latest = rows.objectOf(row);
      pending.add(latest);
    }
    const judge = ({ firstRow, endRow }: CatalogObject, body: Buffer | null): void => {
      const lines = body ? [...objectLines(body)] : [];
      for (let row = firstRow; row < endRow; row++) {
        const line = lines[rows.line.get(row)];
        const envelope = line && parseLine(line);
        verdicts.set(row, envelope && holds(envelope, text) ? HIT : MISS);
      }
    };
    const search = async (object: CatalogObject): Promise<void> => {
      const body = await archive.get(object.key);
      await work.run(() => judge(object, body));
    };
    await pMap(newestUntil(pending, deadline), search, { concurrency: READS_AT_ONCE });

    let done = 0;
    const matches = keepRows(selected, (row) => {
      if (verdicts.get(row) !== UNSEARCHED) done++;
      return verdicts.get(row) === HIT;
    });
    return { matches, done };
  }
}
