/** One area of the archive as far as it has been read. An object is read once, and after that only its ledger. */
import pMap from 'p-map';
import { envelopesIn } from '../../../shared/archive/archive-object.js';
import type { UnreadableObject } from '../../../shared/archive/scan.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { type ListedObject, listWindow } from '../../../shared/archive/window-listing.js';
import { isDlqError, messageOf } from '../../../shared/base/dlq-error.js';
import type { Area } from '../../../shared/envelope/archive-layout.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { readEntries } from '../../../shared/ledger/read-entries.js';
import type { Archive, ArchivedObject } from '../../../shared/ports.js';
import { READS_AT_ONCE } from '../../../shared/replay/limits.js';
import { SENT_RECHECK_MS } from '../limits.js';
import type { Shown } from './causes.js';
import { FirstFailures } from './first-failures.js';
import { lineCache } from './line-cache.js';
import { type CatalogObject, Rows } from './rows.js';
import { WorkQueue } from './work-queue.js';

export type Window = Pick<Selection, 'from' | 'to'>;

export interface ReadReport {
  objects: number;
  unreadable: UnreadableObject[];
}

interface Known extends CatalogObject {
  /** In bytes, as listed: they tell whether the object or its ledger has changed. */
  size: number;
  ledgerSize: number;
  recheckAt: number;
  /** Its first line that is no dead letter. */
  problem?: string;
  /** The latest reading that found it listed. */
  listedIn: number;
}

export class Catalog {
  readonly archive: Archive;
  readonly rows: Rows;
  readonly shown: Shown;
  readonly firstFailures: FirstFailures;
  readonly lines: ReturnType<typeof lineCache>;
  readonly work: WorkQueue = new WorkQueue();
  readonly #known = new Map<string, Known>();
  #readings = 0;

  constructor(archive: Archive, area: Area, shown: Shown = (envelope) => envelope) {
    this.archive = archive;
    this.shown = shown;
    this.rows = new Rows(area, shown);
    this.firstFailures = new FirstFailures(archive, area);
    this.lines = lineCache(archive);
  }

  /** Those that are still in the archive. */
  objects(): Iterable<CatalogObject> {
    return this.#known.values();
  }

  /** Brings a window up to date, the newest objects first, and fills in `report` as it goes. */
  async read(window: Window, report: ReadReport, checkWanted: () => void): Promise<void> {
    const reading = ++this.#readings;
    const selection = { ...window, quarantined: this.rows.area === 'quarantine' };
    const readOne = async (listed: ListedObject): Promise<void> => {
      checkWanted();
      const reason = await this.#update(listed, reading).catch((error) => {
        if (isDlqError(error, 'CATALOG_FULL')) throw error;
        // Without its ledger its states are unknown, so it is left out, as on the command line.
        this.#forget(listed.key);
        return messageOf(error);
      });
      if (reason) report.unreadable.push({ key: listed.key, reason });
      report.objects++;
    };
    await pMap(listWindow(this.archive, selection, Date.now(), 'newest'), readOne, {
      concurrency: READS_AT_ONCE,
    });
    const { from = -Infinity, to = Infinity } = window;
    for (const object of this.#known.values()) {
      const hasExpired = object.listedIn < reading && object.from >= from && object.to <= to;
      if (hasExpired) this.#forget(object.key);
    }
  }

  /** Resolves to what is wrong with some of the object's lines, if anything. */
  async #update(
    { key, size, ledgerKeys, ledgerSize }: ListedObject,
    reading: number,
  ): Promise<string | undefined> {
    // An erasure has rewritten it.
    if ((this.#known.get(key)?.size ?? size) !== size) this.#forget(key);
    let object = this.#known.get(key);
    if (object) object.listedIn = Math.max(object.listedIn, reading);
    if (object?.ledgerSize === ledgerSize && Date.now() < object.recheckAt) return object.problem;

    const [body, entries] = await Promise.all([
      object ? null : this.archive.get(key),
      readEntries(this.archive, ledgerKeys),
    ]);
    // Another window's reading may have added it meanwhile.
    object ??= await this.work.run(() => this.#known.get(key) ?? this.#add({ key, size }, body, reading));
    object.listedIn = Math.max(object.listedIn, reading);
    if (ledgerSize >= object.ledgerSize || object.listedIn === reading) {
      const isUnderWay = this.rows.settle(object, entries, Date.now());
      object.ledgerSize = ledgerSize;
      object.recheckAt = isUnderWay ? Date.now() + SENT_RECHECK_MS : Infinity;
    }
    return object.problem;
  }

  #forget(key: string): void {
    const { firstRow = 0, endRow = 0 } = this.#known.get(key) ?? {};
    for (let row = firstRow; row < endRow; row++) this.rows.causes.release(this.rows.cause.get(row));
    this.#known.delete(key);
    this.lines.delete(key);
  }

  #add({ key, size }: ArchivedObject, body: Buffer | null, reading: number): Known {
    const { rows } = this;
    const { found, problem } = envelopesIn(body, (envelope, line): [number, Envelope] => [line, envelope]);
    const added = rows.add(key, found);
    for (let row = added.firstRow; row < added.endRow; row++) {
      const fingerprint = rows.causes.facts[rows.cause.get(row)]?.fingerprint ?? null;
      this.firstFailures.note(fingerprint, rows.failedAt.get(row), rows.versionOf(row));
    }
    const object = Object.assign(added, { size, ledgerSize: 0, recheckAt: 0, problem, listedIn: reading });
    this.#known.set(key, object);
    return object;
  }
}
