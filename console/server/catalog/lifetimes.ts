/** When each cause began and last occurred. That is often outside the window on the screen, so the rest is scanned. */
import { scanSummaries } from '../../../shared/archive/scan.js';
import type { Selection } from '../../../shared/archive/selection.js';
import type { Summary } from '../../../shared/archive/summary.js';
import { MINUTE } from '../../../shared/base/limits.js';
import type { Area } from '../../../shared/envelope/archive-layout.js';
import type { Archive } from '../../../shared/ports.js';
import type { Lifetime } from '../protocol.js';

/** Messages that hold unquoted data can make every record a cause of its own. */
const CAUSES_KEPT = 500_000;
/** How soon the time after a closed window is scanned again, and a scan that failed is repeated. */
const RESCAN_MS = MINUTE;
/** A dead letter is written when its invocation ends, which is up to this long after it failed. */
const WRITE_DELAY_MS = 15 * MINUTE;

export class Lifetimes {
  readonly #archive: Archive;
  readonly #area: Area;
  readonly #seen = new Map<string, Pick<Lifetime, 'first' | 'version' | 'last'>>();
  readonly #closing = new AbortController();
  /** Every failure up to this time has been noted. */
  #coveredTo = -Infinity;
  /** No scan starts before this time. */
  #busyUntil = 0;

  constructor(archive: Archive, area: Area) {
    this.#archive = archive;
    this.#area = area;
  }

  note({
    fingerprint,
    failedAt,
    functionVersion,
  }: Pick<Summary, 'fingerprint' | 'failedAt' | 'functionVersion'>): void {
    const seen = this.#seen.get(fingerprint);
    if (seen && failedAt < seen.first) Object.assign(seen, { first: failedAt, version: functionVersion });
    else if (seen) seen.last = Math.max(seen.last, failedAt);
    else if (this.#seen.size < CAUSES_KEPT)
      this.#seen.set(fingerprint, { first: failedAt, version: functionVersion, last: failedAt });
  }

  /**
   * For a window whose failures up to `asOf` have been noted, or null while it is being read. It sets going the scan
   * of what lies before and after. Gives what is known so far of a cause.
   */
  around(
    { from = -Infinity, to = Infinity }: Pick<Selection, 'from' | 'to'>,
    asOf: number | null,
  ): (fingerprint: string) => Lifetime | undefined {
    const hasFirst = asOf !== null && from <= this.#coveredTo;
    if (hasFirst) this.#coveredTo = Math.max(this.#coveredTo, Math.min(to, asOf));
    const behindMs = to >= (asOf ?? Infinity) ? 0 : Date.now() - this.#coveredTo;
    if (asOf !== null && Date.now() >= this.#busyUntil) {
      // A window such as `24h` moves on with the clock, and the next answer should still find its start covered.
      if (!hasFirst) void this.#scanTo(Math.min(from + 2 * MINUTE, Math.max(from, Date.now())));
      else if (behindMs > RESCAN_MS) void this.#scanTo(undefined);
    }
    const hasLast = to === Infinity || behindMs <= 2 * RESCAN_MS;
    return (fingerprint) => {
      const seen = this.#seen.get(fingerprint);
      return seen && { ...seen, hasFirst, hasLast };
    };
  }

  close(): void {
    this.#closing.abort();
  }

  async #scanTo(to: number | undefined): Promise<void> {
    this.#busyUntil = Infinity;
    const began = Date.now();
    const from = this.#coveredTo === -Infinity ? undefined : this.#coveredTo - WRITE_DELAY_MS;
    const selection = { from, to, quarantined: this.#area === 'quarantine' };
    const options = { onUnreadable(): void {}, signal: this.#closing.signal };
    try {
      for await (const records of scanSummaries(this.#archive, selection, options)) {
        for (const { summary } of records) this.note(summary);
      }
      this.#coveredTo = Math.max(this.#coveredTo, to ?? began);
      this.#busyUntil = 0;
    } catch {
      // The window's own reading reports an archive that cannot be read. Meanwhile the page claims no beginning or end.
      this.#busyUntil = Date.now() + RESCAN_MS;
    }
  }
}
