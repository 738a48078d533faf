import { BAD_RECORDS_MISSED, BAD_SHARE_WINDOW, SPLIT_MAX_BAD_SHARE, WHOLE_BATCH_MAX_BAD } from '../limits.js';

/**
 * Chooses the size of a batch handler's calls from the share of records that have failed alone. A failed call is
 * costly, as when a pool drops its connection, so halving is too slow: with a share of `s`, groups of `1 / √s`
 * and then single records need the fewest calls.
 */
export class BatchSizes {
  readonly most: number;
  #records = 0;
  #bad = 0;
  #sinceBad = 0;

  constructor(most: number) {
    this.most = most;
  }

  /** For records that have not been in a failed call. */
  get forUntried(): number {
    const areRare = this.#share * this.most < WHOLE_BATCH_MAX_BAD;
    const havePassed = Math.min(this.#share, SPLIT_MAX_BAD_SHARE) * this.#sinceBad > BAD_RECORDS_MISSED;
    return areRare || havePassed ? this.most : this.#sizeFor(this.#share);
  }

  /** For the records of a failed call, of which at least one is bad. */
  afterFailureOf(size: number): number {
    return Math.min(this.#sizeFor(Math.max(this.#share, 1 / size)), Math.ceil(size / 2));
  }

  note(records: number, bad: number): void {
    this.#records += records;
    this.#bad += bad;
    this.#sinceBad = bad > 0 ? 0 : this.#sinceBad + records;
    if (this.#bad > BAD_SHARE_WINDOW.bad || this.#records > BAD_SHARE_WINDOW.records) {
      this.#records /= 2;
      this.#bad /= 2;
    }
  }

  get #share(): number {
    return this.#bad / Math.max(this.#records, 1);
  }

  #sizeFor(share: number): number {
    return share >= SPLIT_MAX_BAD_SHARE ? 1 : Math.min(Math.round(1 / Math.sqrt(share)), this.most);
  }
}
