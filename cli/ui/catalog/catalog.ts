/** One area of the archive as far as it has been read. An object is read once, and after that only its ledger. */
import pMap from 'p-map';
import { objectLines } from '../../../shared/archive/archive-object.js';
import type { UnreadableObject } from '../../../shared/archive/scan.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { type ListedObject, listWindow } from '../../../shared/archive/window-listing.js';
import { isDlqError, messageOf } from '../../../shared/dlq-error.js';
import type { Area } from '../../../shared/envelope/archive-layout.js';
import type { Archive } from '../../../shared/ports.js';
import { READS_AT_ONCE } from '../../../shared/replay/limits.js';
import { SENT_RECHECK_MS } from '../limits.js';
import { envelopesOf, lineCache, readLedger } from './objects.js';
import { type CatalogObject, Rows } from './rows.js';
import { WorkQueue } from './work-queue.js';

export type Window = Pick<Selection, 'from' | 'to'>;

export interface ReadReport {
  objects: number;
  unreadable: UnreadableObject[];
}

interface Known extends CatalogObject {
  /** The ledger only grows, so the number of its objects tells whether it has changed. */
  ledgerObjects: number;
  recheckAt: number;
  /** Its first line that is no dead letter. */
  problem?: string;
  /** The latest reading that found it listed. */
  listedIn: number;
}

export class Catalog {
  readonly archive: Archive;
  readonly rows: Rows;
  readonly linesOf: (key: string) => Promise<Buffer[]>;
  readonly work: WorkQueue = new WorkQueue();
  readonly #known = new Map<string, Known>();
  #readings = 0;

  constructor(archive: Archive, area: Area) {
    this.archive = archive;
    this.rows = new Rows(area);
    this.linesOf = lineCache(archive);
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
        this.#known.delete(listed.key);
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
      if (hasExpired) this.#known.delete(object.key);
    }
  }

  /** Resolves to what is wrong with some of the object's lines, if anything. */
  async #update({ key, ledgerKeys }: ListedObject, reading: number): Promise<string | undefined> {
    let object = this.#known.get(key);
    if (object) object.listedIn = Math.max(object.listedIn, reading);
    if (object?.ledgerObjects === ledgerKeys.length && Date.now() < object.recheckAt) return object.problem;

    const [body, entries] = await Promise.all([
      object ? null : this.archive.get(key),
      readLedger(this.archive, ledgerKeys),
    ]);
    // Another window's reading may have added it meanwhile.
    object ??= await this.work.run(() => this.#known.get(key) ?? this.#add(key, body, reading));
    object.listedIn = Math.max(object.listedIn, reading);
    if (ledgerKeys.length >= object.ledgerObjects || object.listedIn === reading) {
      const isUnderWay = this.rows.settle(object, entries, Date.now());
      object.ledgerObjects = ledgerKeys.length;
      object.recheckAt = isUnderWay ? Date.now() + SENT_RECHECK_MS : Infinity;
    }
    return object.problem;
  }

  #add(key: string, body: Buffer | null, reading: number): Known {
    let problem: string | undefined;
    const envelopes = envelopesOf([...objectLines(body)], (reason) => {
      problem ??= reason;
    });
    const added = this.rows.add(key, envelopes);
    const object = Object.assign(added, { ledgerObjects: 0, recheckAt: 0, problem, listedIn: reading });
    this.#known.set(key, object);
    return object;
  }
}
