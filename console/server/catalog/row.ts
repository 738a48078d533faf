/**
 * One failure in the catalog. Its numbers lie in an array of its archive object, outside the heap, since Node lets the
 * heap grow to several times what it holds.
 */
import type { RecordPlace } from '../../../shared/archive/scan.js';
import type { Summary } from '../../../shared/archive/summary.js';
import { type LedgerState, RECORD_STATES, type RecordState } from '../../../shared/ledger/state.js';

const [LINE, ID_INDEX, ID_HEAD, FAILED_AT, FIRST_FAILED_AT, MESSAGE_HASH, STATE, WIDTH] = [
  0, 1, 2, 3, 4, 5, 6, 7,
];

/** What many rows have in common, held once. */
export type Kind = Pick<Summary, 'fingerprint' | 'errorType' | 'topic' | 'functionVersion'>;

export type RowFacts = Pick<
  Row,
  'kind' | 'line' | 'idIndex' | 'idHead' | 'failedAt' | 'firstFailedAt' | 'messageHash'
>;

export class Row implements RecordPlace {
  private constructor(
    readonly kind: Kind,
    private readonly table: { key: string; numbers: Float64Array },
    private readonly start: number,
  ) {}

  static allOf(key: string, letters: readonly RowFacts[]): Row[] {
    const table = { key, numbers: new Float64Array(letters.length * WIDTH) };
    return letters.map(({ kind, line, idIndex, idHead, failedAt, firstFailedAt, messageHash }, index) => {
      table.numbers.set([line, idIndex, idHead, failedAt, firstFailedAt ?? 0, messageHash], index * WIDTH);
      return new Row(kind, table, index * WIDTH);
    });
  }

  get object(): string {
    return this.table.key;
  }

  get line(): number {
    return this.read(LINE);
  }

  /** The id's number in `Catalog.ids`. */
  get idIndex(): number {
    return this.read(ID_INDEX);
  }

  /** The id's first eight digits. */
  get idHead(): number {
    return this.read(ID_HEAD);
  }

  get failedAt(): number {
    return this.read(FAILED_AT);
  }

  get firstFailedAt(): number | null {
    return this.read(FIRST_FAILED_AT) || null;
  }

  get messageHash(): number {
    return this.read(MESSAGE_HASH);
  }

  get state(): RecordState {
    return RECORD_STATES[this.read(STATE) >> 1] as RecordState;
  }

  get settled(): boolean {
    return (this.read(STATE) & 1) === 1;
  }

  setState({ state, settled }: LedgerState): void {
    this.table.numbers[this.start + STATE] = 2 * RECORD_STATES.indexOf(state) + Number(settled);
  }

  private read(field: number): number {
    return this.table.numbers[this.start + field] as number;
  }
}
