/** When each cause began. That is seldom in the window on the screen, so the older objects are looked through once. */
import { scanSummaries } from '../../../shared/archive/scan.js';
import type { Area } from '../../../shared/envelope/archive-layout.js';
import type { Archive } from '../../../shared/ports.js';
import { CATALOG_MAX_CAUSES, REFRESH_MAX_MS } from '../limits.js';
import type { FirstFailure } from '../protocol.js';

export class FirstFailures {
  readonly #archive: Archive;
  readonly #area: Area;
  readonly #first = new Map<string | null, FirstFailure>();
  readonly #closing = new AbortController();
  /** Every failure up to this time has been noted. */
  #coveredTo = -Infinity;
  /** No scan starts before this time. */
  #busyUntil = 0;

  constructor(archive: Archive, area: Area) {
    this.#archive = archive;
    this.#area = area;
  }

  note(fingerprint: string | null, at: number, version: string): void {
    const known = this.#first.get(fingerprint);
    const isFirst = known ? at < known.at : this.#first.size <= CATALOG_MAX_CAUSES;
    if (isFirst) this.#first.set(fingerprint, { at, version });
  }

  /** Says that every failure of a window has been noted. */
  cover(from: number, to: number): void {
    if (from <= this.#coveredTo) this.#coveredTo = Math.max(this.#coveredTo, to);
  }

  /** For a cause of a window that has been read. Null until all before the window has been, which this sets going. */
  of(fingerprint: string | null, windowStart: number): FirstFailure | null {
    if (windowStart <= this.#coveredTo) return this.#first.get(fingerprint) ?? null;
    if (Date.now() >= this.#busyUntil) void this.#scanTo(windowStart);
    return null;
  }

  close(): void {
    this.#closing.abort();
  }

  async #scanTo(windowStart: number): Promise<void> {
    this.#busyUntil = Infinity;
    const from = this.#coveredTo;
    // A window such as `24h` moves on with the clock, and the next answer should still find its start covered.
    const to = Math.min(windowStart + REFRESH_MAX_MS, Math.max(windowStart, Date.now()));
    const selection = {
      from: from === -Infinity ? undefined : from,
      to,
      quarantined: this.#area === 'quarantine',
    };
    try {
      const options = { onUnreadable(): void {}, signal: this.#closing.signal };
      for await (const records of scanSummaries(this.#archive, selection, options)) {
        for (const { summary } of records)
          this.note(summary.fingerprint, summary.failedAt, summary.functionVersion);
      }
      this.cover(from, to);
      this.#busyUntil = 0;
    } catch {
      // The window's own reading reports an archive that cannot be read. Meanwhile the page claims no beginning.
      this.#busyUntil = Date.now() + REFRESH_MAX_MS;
    }
  }
}
