/** A few numbers for every failure that has been read, so that any view is one pass over arrays. No payload is kept. */

import { formatCount } from '../../../cli/output/words.js';
import { IdIndex } from '../../../shared/archive/id-index.js';
import { idNumber } from '../../../shared/archive/traits/tally.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import type { Area } from '../../../shared/envelope/archive-layout.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import type { EntriesById } from '../../../shared/ledger/read-entries.js';
import {
  type LedgerState,
  ledgerStateOf,
  RECORD_STATES,
  type RecordState,
} from '../../../shared/ledger/state.js';
import { Column } from '../../../shared/replay/plan/column.js';
import { CATALOG_MAX_ROWS } from '../limits.js';
import { Causes, type Shown } from './causes.js';

/** The rows of one archive object lie together. */
export interface CatalogObject {
  key: string;
  firstRow: number;
  endRow: number;
  /** The earliest and latest failure in it. */
  from: number;
  to: number;
}

const SETTLED = 0x80;
const ID_HEAD_CHARS = 8;

class Names {
  readonly all: string[] = [];
  readonly #numbers = new Map<string, number>();

  numberOf(name: string): number {
    if (!this.#numbers.has(name)) this.#numbers.set(name, this.all.push(name) - 1);
    return this.#numbers.get(name) as number;
  }
}

export class Rows {
  readonly area: Area;
  size = 0;
  readonly failedAt = new Column(Float64Array);
  /** In quarantine: the failure that the record was replayed from. */
  readonly firstFailedAt = new Column(Float64Array);
  readonly line = new Column(Uint32Array);
  readonly ids = new IdIndex();
  /** Numbers into `ids`, `causes.facts`, `causes.messages`, `topics` and `versions`. */
  readonly id = new Column(Uint32Array);
  readonly cause = new Column(Uint32Array);
  readonly message = new Column(Uint32Array);
  readonly topic = new Column(Uint32Array);
  readonly version = new Column(Uint32Array);
  readonly causes: Causes;
  readonly topics = new Names();
  readonly versions = new Names();
  /** By id number: 1 where the id has more than one row. */
  readonly isRepeated = new Column(Uint8Array);
  /** The first eight digits of the id. */
  readonly idHead = new Column(Uint32Array);
  readonly #state = new Column(Uint8Array);
  readonly #objects: CatalogObject[] = [];

  constructor(area: Area, shown: Shown) {
    this.area = area;
    this.causes = new Causes(shown);
  }

  add(key: string, envelopes: Iterable<[line: number, envelope: Envelope]>): CatalogObject {
    if (this.size >= CATALOG_MAX_ROWS) {
      throw new DlqError(
        'CATALOG_FULL',
        `The console holds up to ${formatCount(CATALOG_MAX_ROWS)} dead letters. Restart it with a later --from, or use "dlq top" or "dlq sql".`,
      );
    }
    const object = { key, firstRow: this.size, endRow: this.size, from: Infinity, to: -Infinity };
    for (const [line, envelope] of envelopes) {
      const time = this.#addRow(line, envelope);
      object.from = Math.min(object.from, time);
      object.to = Math.max(object.to, time);
    }
    object.endRow = this.size;
    this.#objects.push(object);
    return object;
  }

  /** Sets the states of an object's rows from its ledger. Says whether any of them is under way. */
  settle({ firstRow, endRow }: CatalogObject, entries: EntriesById, now: number): boolean {
    const pack = ({ state, settled }: LedgerState): number =>
      RECORD_STATES.indexOf(state) | (settled ? SETTLED : 0);
    const untouched = pack(ledgerStateOf(this.area, undefined, now));
    const states = new Map<number, number>();
    for (const [id, history] of entries) {
      if (this.ids.has(id)) states.set(this.ids.add(id), pack(ledgerStateOf(this.area, history, now)));
    }
    for (let row = firstRow; row < endRow; row++) {
      this.#state.set(row, states.get(this.id.get(row)) ?? untouched);
    }
    return [...states.values()].includes(RECORD_STATES.indexOf('sent'));
  }

  stateOf(row: number): RecordState {
    return RECORD_STATES[this.#state.get(row) & ~SETTLED] as RecordState;
  }

  versionOf(row: number): string {
    return this.versions.all[this.version.get(row)] as string;
  }

  isSettled(row: number): boolean {
    return this.#state.get(row) >= SETTLED;
  }

  /** 52 bits of the id, by which the rows of two catalogs are matched. */
  idHash(row: number): number {
    return this.idHead.get(row) * 2 ** 20 + (this.ids.lotOf(this.id.get(row)) >>> 12);
  }

  objectOf(row: number): CatalogObject {
    let [low, high] = [0, this.#objects.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#objects[middle] as CatalogObject).endRow > row) high = middle;
      else low = middle + 1;
    }
    return this.#objects[low] as CatalogObject;
  }

  /** Whether the object may hold an id with this beginning. Only the object itself can say for sure. */
  mayHold({ firstRow, endRow }: CatalogObject, idPrefix: string): boolean {
    const head = idPrefix.slice(0, ID_HEAD_CHARS);
    const [wanted, shift] = [Number.parseInt(head, 16), 4 * (ID_HEAD_CHARS - head.length)];
    for (let row = firstRow; row < endRow; row++) if (this.idHead.get(row) >>> shift === wanted) return true;
    return false;
  }

  #addRow(line: number, envelope: Envelope): number {
    const row = this.size++;
    const failedAt = Date.parse(envelope.failed_at);
    const known = this.ids.size;
    const id = this.ids.add(envelope.id);
    if (id < known) this.isRepeated.set(id, 1);
    this.id.set(row, id);
    this.idHead.set(row, idNumber(envelope.id));
    this.failedAt.set(row, failedAt);
    if (this.area === 'quarantine') {
      this.firstFailedAt.set(row, Date.parse(envelope.replay?.first_failed_at ?? ''));
    }
    this.line.set(row, line);
    const message = this.causes.add(envelope);
    this.message.set(row, message);
    this.cause.set(row, this.causes.messages[message]?.cause ?? 0);
    this.topic.set(row, this.topics.numberOf(envelope.source.topic));
    this.version.set(row, this.versions.numberOf(String(envelope.function_version ?? '')));
    return failedAt;
  }
}
