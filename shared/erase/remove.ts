/** Removes what a receipt names. Each step is safe to repeat, and reads nothing that an earlier step removes. */
import pMap from 'p-map';
import { objectLines } from '../archive/archive-object.js';
import { indexKey } from '../archive/index/day-index.js';
import { updateDayIndex } from '../archive/index/update.js';
import { isStepResult, mapTexts } from '../archive/texts.js';
import { dayFolderOf, keysUnder, nameOf } from '../archive/window-listing.js';
import { isDlqError } from '../base/dlq-error.js';
import { groupBy } from '../base/group-by.js';
import { gzipLines } from '../envelope/gzip-lines.js';
import { LEDGER_PREFIX, ledgerFolder } from '../ledger/entries.js';
import {
  ERASED_TEXT,
  type ErasedIds,
  type ErasedTexts,
  type ErasureReceipt,
  erasedIds,
  receiptKey,
  replaysOf,
  type Traces,
  writeReceipt,
} from '../ledger/erasures.js';
import { writeStepResult } from '../pipeline/run/step-results.js';
import type { ErasableArchive, ObjectVersion } from '../ports.js';
import { type Edits, editsKey } from '../replay/fix.js';
import { findRun, hasEnded, runKey, writeRun } from '../replay/state/run.js';
import { REPLAYS_PREFIX, readDocument, writeDocument } from '../replay/state/stored.js';
import type { Reader } from './copies.js';

/** An object is held unzipped while it is rewritten. */
const REWRITES_AT_ONCE = 8;
const NEWLINE = Buffer.from('\n');
const BLANK = Buffer.alloc(0);

/** The step still counts as done, so a replay does not run it a second time unasked. */
const ERASED_RESULT = writeStepResult({ lost: 'it was erased' });

/** What could not be done yet. */
export interface Left {
  runningReplays: string[];
  lockedVersions: ObjectVersion[];
}

const isBlank = (line: Buffer | undefined): boolean => !line?.toString().trim();

/** Envelopes and ledger entries both have one. A line that is neither stays as it is. */
function idIn(line: Buffer): string {
  try {
    return JSON.parse(line.toString().trim()).id;
  } catch {
    return '';
  }
}

function withoutTexts(line: Buffer, texts: readonly ErasedTexts[]): Buffer {
  const fields = texts.flatMap((text) => text.fields);
  const erased = (text: string, field: string): string =>
    fields.includes(field) ? (isStepResult(field) ? ERASED_RESULT : ERASED_TEXT) : text;
  const changed = Buffer.from(JSON.stringify(mapTexts(JSON.parse(line.toString().trim()), erased)));
  return changed.equals(line) ? line : changed;
}

/** The objects of dead letters that are rewritten. Their ledgers are rewritten with them. */
function deadLetterObjects({ objects, texts }: Traces): string[] {
  return [...new Set([...objects, ...texts.map(({ object }) => object)])].filter(
    (key) => !key.startsWith(LEDGER_PREFIX),
  );
}

const outputObject = (output: string): string => output.slice(0, output.lastIndexOf(':'));
const editsName = (object: string): string => nameOf(editsKey('', object));

/** Whether the older versions of an object go. */
export function losesVersions(traces: Traces): (key: string) => boolean {
  const objects = deadLetterObjects(traces);
  const keys = new Set([
    ...objects,
    ...objects.map((object) => indexKey(dayFolderOf(object))),
    ...traces.texts.map(({ object }) => object),
    ...traces.payloads,
    ...traces.outputs.map(outputObject),
    ...replaysOf(traces).map(runKey),
    ...traces.reasons.map(receiptKey),
  ]);
  const ledgerFolders = new Set(traces.objects.map(ledgerFolder));
  const editNames = new Set(traces.objects.map(editsName));
  return (key) =>
    keys.has(key) ||
    ledgerFolders.has(key.slice(0, key.lastIndexOf('/') + 1)) ||
    (key.startsWith(REPLAYS_PREFIX) && editNames.has(nameOf(key)));
}

export class Remover {
  private readonly archive: ErasableArchive;
  /** Of each receipt, by object. */
  readonly #texts = new WeakMap<ErasureReceipt, Map<string, ErasedTexts[]>>();

  constructor(
    private readonly reader: Reader,
    private readonly receipt: ErasureReceipt,
  ) {
    this.archive = reader.archive;
  }

  async remove(): Promise<Left> {
    const { archive, receipt } = this;
    const objects = deadLetterObjects(receipt);
    const ledgers = receipt.texts.map(({ object }) => object).filter((key) => key.startsWith(LEDGER_PREFIX));
    await this.#rewriteEach(objects, (key, erased) => this.#rewriteObject(key, erased));
    await this.#rewriteEach(ledgers, (key, erased) => this.#rewriteLedger(key, erased, false));
    await this.#rewriteEach(receipt.outputs.map(outputObject), (key, erased) =>
      this.#rewriteOutputs(key, erased),
    );
    await pMap(receipt.payloads, (key) => archive.remove(key), { concurrency: REWRITES_AT_ONCE });
    const edited = new Map(receipt.objects.map((object) => [editsName(object), object]));
    for (const key of await keysUnder(archive, REPLAYS_PREFIX)) {
      const object = edited.get(nameOf(key));
      if (object) await this.#unlessUnreadable(key, this.#eraseFromEdits(key, object));
    }
    const runningReplays = [];
    for (const id of replaysOf(receipt)) {
      const run = await findRun(archive, id);
      // A running replay is the only writer of its record. `writeRun` leaves out what receipts name, for both.
      if (run && hasEnded(run.phase)) await writeRun(archive, run);
      else if (run) runningReplays.push(id);
    }
    for (const earlier of (await erasedIds(archive)).receipts) {
      if (receipt.reasons.includes(earlier.id))
        await writeReceipt(archive, { ...earlier, reason: ERASED_TEXT });
    }
    for (const folder of new Set(objects.map(dayFolderOf))) await this.#eraseFromIndex(folder);
    return { runningReplays, lockedVersions: await this.#removeOlderVersions() };
  }

  async #unlessUnreadable(key: string, work: Promise<void>): Promise<void> {
    await work.catch((error) => {
      const isDamaged = isDlqError(error, 'OBJECT_UNREADABLE') || isDlqError(error, 'REPLAY_UNREADABLE');
      // S3's name for an object in Glacier.
      if (!isDamaged && error.name !== 'InvalidObjectState') throw error;
      this.reader.onUnreadable({ key, reason: error.message });
    });
  }

  async #linesOf(key: string): Promise<Buffer[]> {
    const body = await this.archive.get(key);
    return body ? [...objectLines(body)] : [];
  }

  /** Another erasure may have rewritten an object since it was read here. Its receipt came first, so this one repeats. */
  async #rewriteEach(
    keys: readonly string[],
    rewrite: (key: string, erased: ErasedIds) => Promise<void>,
  ): Promise<void> {
    const untilSettled = async (key: string): Promise<void> => {
      let erased = await erasedIds(this.archive);
      for (let known = -1; erased.receipts.length > known; erased = await erasedIds(this.archive)) {
        known = erased.receipts.length;
        await rewrite(key, erased);
      }
    };
    await pMap(new Set(keys), (key) => this.#unlessUnreadable(key, untilSettled(key)), {
      concurrency: REWRITES_AT_ONCE,
    });
  }

  /** An object's lines, with a blank one for each erased record, and whether they differ from what is stored. */
  async #erasedLines(key: string, erased: ErasedIds): Promise<[lines: Buffer[], hasChanged: boolean]> {
    const inObject = erased.receipts.flatMap((receipt) => {
      const byObject = this.#texts.get(receipt) ?? groupBy(receipt.texts, ({ object }) => object);
      this.#texts.set(receipt, byObject);
      return byObject.get(key) ?? [];
    });
    const texts = groupBy(inObject, ({ id }) => id);
    const before = await this.#linesOf(key);
    const lines = before.map((line) => {
      const id = idIn(line);
      const own = texts.get(id);
      return erased.has(id) ? BLANK : own ? withoutTexts(line, own) : line;
    });
    return [lines, lines.some((line, index) => line !== before[index])];
  }

  async #write(key: string, lines: readonly Buffer[]): Promise<void> {
    if (lines.every(isBlank)) await this.archive.remove(key);
    else if (key.endsWith('.gz')) await this.archive.put(key, await gzipLines(lines));
    else await this.archive.put(key, Buffer.concat(lines.flatMap((line) => [line, NEWLINE])));
  }

  /** The blank lines stay, since a running replay points to the other records by their line. */
  async #rewriteObject(key: string, erased: ErasedIds): Promise<void> {
    const [lines, hasChanged] = await this.#erasedLines(key, erased);
    // Writing starts an object's retention anew, and its ledger must not expire before it does.
    const isWritten = hasChanged && !lines.every(isBlank);
    for (const ledgerKey of await keysUnder(this.archive, ledgerFolder(key))) {
      await this.#unlessUnreadable(ledgerKey, this.#rewriteLedger(ledgerKey, erased, isWritten));
    }
    if (hasChanged) await this.#write(key, lines);
  }

  /** In place, so that a reader never finds the others' entries missing. */
  async #rewriteLedger(key: string, erased: ErasedIds, always: boolean): Promise<void> {
    const [lines, hasChanged] = await this.#erasedLines(key, erased);
    if (hasChanged || always)
      await this.#write(
        key,
        lines.filter((line) => !isBlank(line)),
      );
  }

  async #rewriteOutputs(key: string, { receipts }: ErasedIds): Promise<void> {
    const erased = new Set(receipts.flatMap(({ outputs }) => outputs));
    const before = await this.#linesOf(key);
    const lines = before.map((line, index) => (erased.has(`${key}:${index}`) ? BLANK : line));
    if (lines.some((line, index) => line.length < (before[index] as Buffer).length))
      await this.#write(key, lines);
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

  /** The index holds ids, steps' names and hashes of keys. One that is damaged or in Glacier may hold them too. */
  async #eraseFromIndex(folder: string): Promise<void> {
    if ((await keysUnder(this.archive, indexKey(folder))).length === 0) return;
    const { written } = await updateDayIndex(this.archive, folder, { onUnreadable() {}, rebuild: true });
    if (written === 0) await this.archive.remove(indexKey(folder));
  }

  /** Gives those that S3 refuses to delete. */
  async #removeOlderVersions(): Promise<ObjectVersion[]> {
    const goes = losesVersions(this.receipt);
    const older: ObjectVersion[] = [];
    const locked: ObjectVersion[] = [];
    for await (const object of this.archive.olderVersions('')) if (goes(object.key)) older.push(object);
    const remove = (object: ObjectVersion): Promise<void> =>
      this.archive.remove(object.key, object.version).catch((error) => {
        if (error.name !== 'AccessDenied') throw error;
        locked.push(object);
      });
    await pMap(older, remove, { concurrency: REWRITES_AT_ONCE });
    return locked;
  }
}
