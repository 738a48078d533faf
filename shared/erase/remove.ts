/** Removes what a receipt names. Each step is safe to repeat, and reads nothing that an earlier step removes. */
import pMap from 'p-map';
import { objectLines } from '../archive/archive-object.js';
import { indexKey } from '../archive/index/day-index.js';
import { updateDayIndex } from '../archive/index/update.js';
import type { ScanOptions } from '../archive/scan.js';
import { dayFolderOf, keysUnder, nameOf } from '../archive/window-listing.js';
import { isDlqError } from '../base/dlq-error.js';
import { gzipLines } from '../envelope/gzip-lines.js';
import { ledgerFolder } from '../ledger/entries.js';
import { type ErasedIds, type ErasureReceipt, erasedIds } from '../ledger/erasures.js';
import type { ErasableArchive } from '../ports.js';
import { type Edits, editsKey } from '../replay/fix.js';
import { findRun, hasEnded, runKey, writeRun } from '../replay/state/run.js';
import { REPLAYS_PREFIX, readDocument, writeDocument } from '../replay/state/stored.js';

/** An object is held unzipped while it is rewritten. */
const REWRITES_AT_ONCE = 8;
const NEWLINE = Buffer.from('\n');
const BLANK = Buffer.alloc(0);

const isBlank = (line: Buffer | undefined): boolean => !line?.toString().trim();

/** Envelopes and ledger entries both have one. A line that is neither stays as it is. */
function idIn(line: Buffer): string {
  try {
    return JSON.parse(line.toString().trim()).id;
  } catch {
    return '';
  }
}

export class Remover {
  /** The names that edits have in any replay, for the objects of this erasure. */
  readonly #editNames: Map<string, string>;

  constructor(
    private readonly archive: ErasableArchive,
    private readonly receipt: ErasureReceipt,
    private readonly options: Pick<ScanOptions, 'onUnreadable'>,
  ) {
    this.#editNames = new Map(receipt.objects.map((object) => [nameOf(editsKey('', object)), object]));
  }

  /** Gives the replays that could not be changed because they are running. */
  async remove(): Promise<string[]> {
    const { archive, receipt } = this;
    await pMap(receipt.objects, (key) => this.#unlessDamaged(key, this.#eraseFromObject(key)), {
      concurrency: REWRITES_AT_ONCE,
    });
    await pMap(receipt.payloads, (key) => archive.remove(key), { concurrency: REWRITES_AT_ONCE });
    for (const key of await keysUnder(archive, REPLAYS_PREFIX)) {
      const object = this.#editNames.get(nameOf(key));
      if (object) await this.#unlessDamaged(key, this.#eraseFromEdits(key, object));
    }
    const running = [];
    for (const id of new Set([...receipt.replays, ...receipt.selections])) {
      const run = await findRun(archive, id);
      // A running replay is the only writer of its record. `writeRun` leaves out what receipts name, for both.
      if (run && hasEnded(run.phase)) await writeRun(archive, run);
      else if (run) running.push(id);
    }
    for (const folder of new Set(receipt.objects.map(dayFolderOf))) await this.#eraseFromIndex(folder);
    await this.#removeOlderVersions();
    return running;
  }

  async #unlessDamaged(key: string, work: Promise<void>): Promise<void> {
    await work.catch((error) => {
      if (!isDlqError(error, 'OBJECT_UNREADABLE') && !isDlqError(error, 'REPLAY_UNREADABLE')) throw error;
      this.options.onUnreadable({ key, reason: error.message });
    });
  }

  async #linesOf(key: string): Promise<Buffer[]> {
    const body = await this.archive.get(key);
    return body ? [...objectLines(body)] : [];
  }

  /** Another erasure may have rewritten the object since it was read here. Its receipt came first, so this one repeats. */
  async #eraseFromObject(key: string): Promise<void> {
    let erased = await erasedIds(this.archive);
    for (let known = -1; erased.receipts.length > known; erased = await erasedIds(this.archive)) {
      known = erased.receipts.length;
      await this.#rewriteObject(key, erased);
    }
  }

  /** An erased record leaves a blank line, since a running replay points to the others by their line. */
  async #rewriteObject(key: string, erased: ErasedIds): Promise<void> {
    const before = await this.#linesOf(key);
    const lines = before.map((line) => (erased.has(idIn(line)) ? BLANK : line));
    const hasChanged = lines.some((line, index) => line !== before[index]);
    const isEmpty = lines.every(isBlank);
    // Writing starts an object's retention anew, and its ledger must not expire before it does.
    for (const ledgerKey of await keysUnder(this.archive, ledgerFolder(key))) {
      await this.#unlessDamaged(ledgerKey, this.#rewriteLedger(ledgerKey, erased, hasChanged && !isEmpty));
    }
    if (!hasChanged) return;
    if (isEmpty) await this.archive.remove(key);
    else if (key.endsWith('.gz')) await this.archive.put(key, await gzipLines(lines));
    else await this.archive.put(key, Buffer.concat(lines.flatMap((line) => [line, NEWLINE])));
  }

  /** In place, so that a reader never finds the others' entries missing. */
  async #rewriteLedger(key: string, erased: ErasedIds, always: boolean): Promise<void> {
    const before = await this.#linesOf(key);
    const lines = before.filter((line) => !erased.has(idIn(line)));
    if (lines.length === 0) await this.archive.remove(key);
    else if (always || lines.length < before.length) await this.archive.put(key, await gzipLines(lines));
  }

  async #eraseFromEdits(key: string, object: string): Promise<void> {
    const [document, lines] = await Promise.all([
      readDocument<{ edits: Edits }>(this.archive, key),
      this.#linesOf(object),
    ]);
    const before = Object.entries(document?.edits ?? {});
    const kept = before.filter(([line]) => !isBlank(lines[Number(line)]));
    if (kept.length === 0) await this.archive.remove(key);
    else if (kept.length < before.length)
      await writeDocument(this.archive, key, { object, edits: Object.fromEntries(kept) });
  }

  /** The index holds ids and hashes of keys. One that is damaged may hold them too. */
  async #eraseFromIndex(folder: string): Promise<void> {
    if ((await this.archive.get(indexKey(folder))) === null) return;
    const { objects, written } = await updateDayIndex(this.archive, folder, { onUnreadable() {} });
    if (objects === 0 && written === 0) await this.archive.remove(indexKey(folder));
  }

  async #removeOlderVersions(): Promise<void> {
    const { objects, payloads, replays, selections } = this.receipt;
    const keys = new Set([
      ...objects,
      ...payloads,
      ...objects.map((object) => indexKey(dayFolderOf(object))),
      ...[...replays, ...selections].map(runKey),
    ]);
    const ledgerFolders = new Set(objects.map(ledgerFolder));
    const older = [];
    for await (const object of this.archive.olderVersions('')) {
      const name = nameOf(object.key);
      const isEdit = object.key.startsWith(REPLAYS_PREFIX) && this.#editNames.has(name);
      if (keys.has(object.key) || isEdit || ledgerFolders.has(object.key.slice(0, -name.length)))
        older.push(object);
    }
    await pMap(older, ({ key, version }) => this.archive.remove(key, version), {
      concurrency: REWRITES_AT_ONCE,
    });
  }
}
