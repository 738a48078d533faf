/**
 * The archive's index in memory, for the windows that pages look at: a row for each failure, and no text or payload.
 * An object that the stored index does not cover is summarized once, and after that only its ledger is read.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { envelopesIn } from '../../../shared/archive/archive-object.js';
import { IdIndex } from '../../../shared/archive/id-index.js';
import { matcher } from '../../../shared/archive/matcher.js';
import type { UnreadableObject } from '../../../shared/archive/scan.js';
import { type Candidate, listCandidates } from '../../../shared/archive/scanning/candidates.js';
import { readAhead } from '../../../shared/archive/scanning/read-ahead.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { factsOf, messageHash } from '../../../shared/archive/summary.js';
import { idNumber } from '../../../shared/archive/traits/tally.js';
import { daysOf } from '../../../shared/archive/window-listing.js';
import { DlqError, isDlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { HOUR } from '../../../shared/base/limits.js';
import type { Area } from '../../../shared/envelope/archive-layout.js';
import { type EntriesById, readEntries } from '../../../shared/ledger/read-entries.js';
import { type LedgerState, ledgerStateOf } from '../../../shared/ledger/state.js';
import type { Archive } from '../../../shared/ports.js';
import { Lifetimes } from './lifetimes.js';
import { type Kind, Row, type RowFacts } from './row.js';

/** A row takes about 130 bytes and a kind three times that, so a full catalog stays under 1 GB. */
const MAX_ROWS = 5_000_000;
const MAX_KINDS = 500_000;
/** A record that is under way opens again when its lease ends, with no new entry in the ledger to say so. */
const SENT_RECHECK_MS = HOUR;
/** Parsing holds the thread. An answer takes many small reads, which one rest lets through together. */
const [WORK_MS, REST_MS] = [20, 3];

export type Window = Pick<Selection, 'from' | 'to'>;

export interface ReadReport {
  objects: number;
  unreadable: UnreadableObject[];
}

export interface HeldObject {
  key: string;
  rows: Row[];
  /** The earliest and latest failure in it. */
  from: number;
  to: number;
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
  readonly area: Area;
  readonly ids = new IdIndex();
  readonly kinds = new Map<string, Kind>();
  readonly objects = new Map<string, HeldObject>();
  /** By fingerprint: any row of the cause. */
  readonly examples = new Map<string, Row>();
  readonly lifetimes: Lifetimes;
  /** Grows with every change to the rows. */
  revision = 0;
  /** The ids that have had more than one row. */
  readonly #repeated = new Set<number>();
  /** Hours of folders for which the stored index has been read. It has nothing to add the next time. */
  readonly #indexed = new Set<string>();
  #rowCount = 0;
  #readings = 0;
  #restedAt = 0;

  constructor(archive: Archive, area: Area) {
    this.archive = archive;
    this.area = area;
    this.lifetimes = new Lifetimes(archive, area);
  }

  /** The selected rows, settled or not. Of an id's failures, its oldest unsettled one stands for it, else its oldest. */
  select(selection: Selection): Row[] {
    const { from = -Infinity, to = Infinity } = selection;
    // A field that is left out passes, so each kind is asked about once, and a row only about its times.
    const { matchesSummary } = matcher(selection);
    const kinds = new Set([...this.kinds.values()].filter(matchesSummary));
    const outranks = (row: Row, other: Row): boolean =>
      row.settled === other.settled ? row.failedAt < other.failedAt : other.settled;
    const selected: Row[] = [];
    const repeated = new Map<number, Row>();
    for (const object of this.objects.values()) {
      // A record in quarantine is also in the window of its first failure.
      if (object.to < from || (object.from > to && this.area !== 'quarantine')) continue;
      const isInside = object.from >= from && object.to <= to;
      for (const row of object.rows) {
        if (!kinds.has(row.kind) || !(isInside || matchesSummary(row))) continue;
        if (!this.#repeated.has(row.idIndex)) selected.push(row);
        else if (!repeated.has(row.idIndex) || outranks(row, repeated.get(row.idIndex) as Row))
          repeated.set(row.idIndex, row);
      }
    }
    for (const row of repeated.values()) selected.push(row);
    return selected;
  }

  /** Brings a window up to date, the newest objects first, and fills in `report` as it goes. */
  async read(window: Window, report: ReadReport, checkWanted: () => void): Promise<void> {
    const reading = ++this.#readings;
    const fetch = ({ key, letters, entries, ledgerKeys }: Candidate): Promise<[Buffer | null, EntriesById]> =>
      Promise.all([
        letters || this.objects.has(key) ? null : this.archive.get(key),
        entries ?? readEntries(this.archive, ledgerKeys),
      ]);
    const count = (key: string, reason: string | undefined): void => {
      if (reason) report.unreadable.push({ key, reason });
      report.objects++;
    };
    for await (const day of this.#list(window)) {
      const changed = day.filter(({ key, size, ledgerSize }) => {
        if (this.objects.get(key)?.size !== size) this.forget(key);
        const held = this.objects.get(key);
        if (held) held.listedIn = Math.max(held.listedIn, reading);
        const isCurrent = held?.ledgerSize === ledgerSize && Date.now() < held.recheckAt;
        if (isCurrent) count(key, held.problem);
        return !isCurrent;
      });
      for await (const { item, fetched } of readAhead(changed, fetch)) {
        checkWanted();
        await this.rest();
        try {
          count(item.key, this.#update(item, reading, ...(await fetched)));
        } catch (error) {
          if (isDlqError(error, 'CATALOG_FULL') || isDlqError(error, 'NO_SUCH_ARCHIVE')) throw error;
          // Without its ledger its states are unknown, so it is left out, as on the command line.
          this.forget(item.key);
          count(item.key, messageOf(error));
        }
      }
    }
    const { from = -Infinity, to = Infinity } = window;
    for (const object of this.objects.values()) {
      if (object.listedIn < reading && object.to >= from && object.from <= to) this.forget(object.key);
    }
  }

  /** For an object that has expired or has been rewritten. */
  forget(key: string): void {
    for (const row of this.objects.get(key)?.rows ?? []) {
      this.#rowCount--;
      if (this.examples.get(row.kind.fingerprint) === row) this.examples.delete(row.kind.fingerprint);
    }
    if (this.objects.delete(key)) this.revision++;
  }

  /** To be awaited before an object is parsed, so that pages are answered meanwhile. */
  async rest(): Promise<void> {
    if (performance.now() - this.#restedAt < WORK_MS) return;
    await sleep(REST_MS);
    this.#restedAt = performance.now();
  }

  /** A day at a time, with what the stored index says of each object. */
  async *#list(window: Window): AsyncIterable<Candidate[]> {
    const selection = { ...window, quarantined: this.area === 'quarantine' };
    const days = await daysOf(this.archive, selection, Date.now(), 'newest');
    const parts = new Set<string>();
    const usesIndex = (folder: string, hours: number[]): boolean => {
      parts.add(folder + hours);
      return !this.#indexed.has(folder + hours);
    };
    yield* listCandidates(this.archive, days, { matchesSummary: () => true, usesIndex, order: 'newest' });
    for (const part of parts) this.#indexed.add(part);
  }

  /** Gives what is wrong with some of the object's lines, if anything. */
  #update(listed: Candidate, reading: number, body: Buffer | null, entries: EntriesById): string | undefined {
    // Another window's reading may have added it meanwhile, and a later one has the later ledger.
    const object = this.objects.get(listed.key) ?? this.#add(listed, body);
    if (object.listedIn > reading) return object.problem;
    const now = Date.now();
    const states = new Map<number, LedgerState>();
    for (const [id, history] of entries) {
      if (this.ids.has(id)) states.set(this.ids.add(id), ledgerStateOf(this.area, history, now));
    }
    const untouched = ledgerStateOf(this.area, undefined, now);
    for (const row of object.rows) row.setState(states.get(row.idIndex) ?? untouched);
    const recheckAt = object.rows.some(({ state }) => state === 'sent') ? now + SENT_RECHECK_MS : Infinity;
    Object.assign(object, { ledgerSize: listed.ledgerSize, recheckAt, listedIn: reading });
    this.revision++;
    return object.problem;
  }

  #add({ key, size, letters }: Candidate, body: Buffer | null): HeldObject {
    if (this.#rowCount >= MAX_ROWS || this.kinds.size >= MAX_KINDS) {
      throw new DlqError(
        'CATALOG_FULL',
        `The console holds up to ${MAX_ROWS.toLocaleString('en-US')} dead letters, of ${MAX_KINDS.toLocaleString('en-US')} causes. Restart it with a later --from, or use "dlq top" or "dlq sql".`,
      );
    }
    if (!letters && !body) throw new Error('It was deleted after it was listed.');
    const { found, problem } = letters
      ? { found: letters.map(({ line, summary }) => this.#note(line, summary, summary.messageHash)) }
      : envelopesIn(body, (envelope, line) =>
          this.#note(line, factsOf(envelope), messageHash(envelope.error_message)),
        );
    const rows = Row.allOf(key, found);
    for (const row of rows) this.examples.set(row.kind.fingerprint, row);
    const from = rows.reduce((time, { failedAt }) => Math.min(time, failedAt), Infinity);
    const to = rows.reduce((time, { failedAt }) => Math.max(time, failedAt), -Infinity);
    const object = { key, rows, from, to, size, ledgerSize: 0, recheckAt: 0, problem, listedIn: 0 };
    this.#rowCount += rows.length;
    this.objects.set(key, object);
    return object;
  }

  #note(line: number, facts: ReturnType<typeof factsOf>, messageHash: number): RowFacts {
    const { id, fingerprint, errorType, topic, functionVersion, failedAt, firstFailedAt } = facts;
    const name = `${fingerprint} ${errorType} ${topic} ${functionVersion}`;
    const kind = this.kinds.get(name) ?? { fingerprint, errorType, topic, functionVersion };
    const known = this.ids.size;
    const idIndex = this.ids.add(id);
    if (idIndex < known) this.#repeated.add(idIndex);
    this.kinds.set(name, kind);
    this.lifetimes.note(facts);
    return { kind, line, idIndex, idHead: idNumber(id), failedAt, firstFailedAt, messageHash };
  }
}
