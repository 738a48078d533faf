/** Reads what a row does not hold: its envelope, and so its cause's name. */
import { LRUCache } from 'lru-cache';
import pMap from 'p-map';
import { objectLines, parseLine } from '../../../shared/archive/archive-object.js';
import { OBJECTS_AT_ONCE } from '../../../shared/archive/limits.js';
import { groupBy } from '../../../shared/base/group-by.js';
import { MIB } from '../../../shared/base/limits.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { messagePattern } from '../../../shared/failure/fingerprint.js';
import type { CauseFacts } from '../protocol.js';
import type { Catalog, HeldObject } from './catalog.js';
import type { Row } from './row.js';

/** Unzipped objects kept for the next page. */
const CACHE_BYTES = 32 * MIB;
/** Text in a list is cut to this. A record's own view has all of it. */
const PREVIEW_CHARS = 300;

/** An envelope as the page may see it. */
export type Shown = (envelope: Envelope) => Envelope;

/** A copy, since a slice would keep the whole of a long text alive. */
export function preview(text: string): string {
  return text.length > PREVIEW_CHARS ? `${[...text.slice(0, PREVIEW_CHARS)].join('')}…` : text;
}

/** What is kept here hangs on the catalog's own objects and rows, so it goes when an erasure replaces them. */
export class Texts {
  readonly shown: Shown;
  readonly #catalog: Catalog;
  readonly #facts = new WeakMap<Row, CauseFacts>();
  readonly #lines = new LRUCache<HeldObject, Buffer[]>({
    maxSize: CACHE_BYTES,
    sizeCalculation: (lines) => lines[0]?.buffer.byteLength || 1,
    fetchMethod: (object) => this.linesOf(object.key),
    // A page that is waiting for an object still gets it when larger ones push it out.
    ignoreFetchAbort: true,
  });

  constructor(catalog: Catalog, shown: Shown = (envelope) => envelope) {
    this.#catalog = catalog;
    this.shown = shown;
  }

  /** An object that has expired has no lines, and leaves the catalog. One that cannot be read is an error. */
  async linesOf(key: string): Promise<Buffer[]> {
    const body = await this.#catalog.archive.get(key);
    if (body === null) this.#catalog.forget(key);
    await this.#catalog.rest();
    return body ? [...objectLines(body)] : [];
  }

  /** As the page may see them, and without those that have been erased or have expired. */
  async envelopesOf(rows: readonly Row[]): Promise<Map<Row, Envelope>> {
    const envelopes = new Map<Row, Envelope>();
    const read = async ([key, members]: [string, Row[]]): Promise<void> => {
      const object = this.#catalog.objects.get(key);
      const lines = object ? await this.#lines.forceFetch(object) : [];
      for (const row of members) {
        const envelope = parseLine(lines[row.line] ?? Buffer.alloc(0));
        if (envelope) envelopes.set(row, this.shown(envelope));
      }
    };
    await pMap(
      groupBy(rows, ({ object }) => object),
      read,
      { concurrency: OBJECTS_AT_ONCE },
    );
    return envelopes;
  }

  /** A row's cause, with the row's own message. Figures are worth showing even where that cannot be read. */
  async causeOf(row: Row): Promise<CauseFacts> {
    const known = this.#facts.get(row);
    if (known) return known;
    const { fingerprint, errorType } = row.kind;
    const envelope = (await this.envelopesOf([row]).catch(() => null))?.get(row);
    const facts = {
      fingerprint,
      errorType,
      step: String(envelope?.failed_step ?? ''),
      errorName: preview(envelope?.error_name ?? errorType),
      message: preview(envelope?.error_message ?? 'its message could not be read'),
    };
    if (envelope) this.#facts.set(row, facts);
    return facts;
  }

  /** With `*` for what differs between its records. Undefined for a cause of which the catalog holds nothing. */
  async describe(fingerprint: string): Promise<CauseFacts | undefined> {
    const example = this.#catalog.examples.get(fingerprint);
    const facts = example && (await this.causeOf(example));
    return facts && { ...facts, message: messagePattern(facts.message) };
  }
}
