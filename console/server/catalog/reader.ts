/** Keeps the windows that pages look at read and fresh, in the background, for as long as a page asks. */
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { MINUTE, SECOND } from '../../../shared/base/limits.js';
import { ANSWER_WAIT_MS, UNREADABLE_SHOWN } from '../limits.js';
import type { Reading } from '../protocol.js';
import type { Catalog, ReadReport, Window } from './catalog.js';
import { type Shown, Texts } from './texts.js';

/** Reading stops when no page has asked about its window for this long. What was read is kept. */
const READING_IDLE_MS = 20 * SECOND;
/** Windows that are remembered, and so also those that are read at once. */
const WINDOWS_KEPT = 6;
/** A window is listed again after ten times what that last took, within these bounds: on S3 a listing costs. */
const REFRESH_FACTOR = 10;
const REFRESH_MIN_MS = 4 * SECOND;
const REFRESH_MAX_MS = 2 * MINUTE;

interface Watch {
  askedAt: number;
  running: Promise<void> | null;
  startedAt: number;
  /** Of the reading that is running, until one has come to its end. */
  report: ReadReport;
  /** When the last whole reading began, and how many changes had been made by then. */
  asOf: number | null;
  changesSeen: number;
  /** When to read again, and how many changes the latest attempt knew of. */
  dueAt: number;
  changesTried: number;
  error: string | null;
}

export class Reader {
  readonly catalog: Catalog;
  readonly texts: Texts;
  readonly #watches = new LRUCache<string, Watch>({ max: WINDOWS_KEPT });
  #changes = 0;

  constructor(catalog: Catalog, shown?: Shown) {
    this.catalog = catalog;
    this.texts = new Texts(catalog, shown);
  }

  /** Says that the archive has changed, so that every window is read again when it is next asked for. */
  noteChange(): void {
    this.#changes++;
  }

  /**
   * Starts reading where that is due. A reading's first moment is waited for, since a small archive is read whole in
   * it. `alwaysWaits` is for a caller that asks in a loop.
   */
  async watch(name: string, { from, to }: Window, { alwaysWaits = false } = {}): Promise<Reading> {
    const watch = this.#watches.get(name) ?? {
      askedAt: 0,
      running: null,
      startedAt: 0,
      report: { objects: 0, unreadable: [] },
      asOf: null,
      changesSeen: 0,
      dueAt: 0,
      changesTried: 0,
      error: null,
    };
    this.#watches.set(name, watch);
    // Figures that no page has followed for a while are shown as being updated, and not as current.
    if (Date.now() - watch.askedAt > READING_IDLE_MS) watch.changesSeen = watch.changesTried = -1;
    watch.askedAt = Date.now();
    if (!watch.running && (Date.now() >= watch.dueAt || watch.changesTried < this.#changes)) {
      watch.running = this.#read(name, watch, { from, to });
    }
    const isBehind = (): boolean => watch.asOf === null || watch.changesSeen < this.#changes;
    const waitMs = ANSWER_WAIT_MS - (alwaysWaits ? 0 : Date.now() - watch.startedAt);
    if (watch.running && isBehind() && waitMs > 0)
      await Promise.race([watch.running, sleep(waitMs, undefined, { ref: false })]);
    const { report, asOf, error } = watch;
    return {
      complete: asOf !== null,
      refreshing: asOf !== null && isBehind(),
      objects: report.objects,
      revision: this.catalog.revision,
      asOf,
      error,
      unreadable: report.unreadable.slice(0, UNREADABLE_SHOWN),
      unreadableCount: report.unreadable.length,
    };
  }

  /** Ends all reading. */
  close(): void {
    this.#watches.clear();
    this.catalog.lifetimes.close();
  }

  async #read(name: string, watch: Watch, window: Window): Promise<void> {
    const [startedAt, changes] = [Date.now(), this.#changes];
    const report: ReadReport = { objects: 0, unreadable: [] };
    const unwanted = new DlqError('UNWANTED', 'No page is looking at this window any more.');
    if (watch.asOf === null) watch.report = report;
    watch.startedAt = startedAt;
    watch.changesTried = changes;
    try {
      await this.catalog.read(window, report, () => {
        if (this.#watches.peek(name) !== watch || Date.now() - watch.askedAt > READING_IDLE_MS)
          throw unwanted;
      });
      const rest = Math.min(REFRESH_FACTOR * (Date.now() - startedAt), REFRESH_MAX_MS);
      const dueAt = Date.now() + Math.max(rest, REFRESH_MIN_MS);
      Object.assign(watch, { report, asOf: startedAt, changesSeen: changes, dueAt, error: null });
    } catch (error) {
      watch.error = error === unwanted ? null : messageOf(error);
      watch.dueAt = error === unwanted ? 0 : Date.now() + REFRESH_MIN_MS;
    }
    watch.running = null;
  }
}
