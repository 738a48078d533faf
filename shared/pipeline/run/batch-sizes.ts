/** With more bad records than this, the failed calls that find them cost more than a call for each record. */
const SPLIT_MAX_BAD_SHARE = 0.03;
/** A whole batch is tried first while it is expected to hold fewer bad records than this. */
const WHOLE_BATCH_MAX_BAD = 0.25;
/** Bad records have passed once this many more were to be expected, and none came. */
const BAD_RECORDS_MISSED = 5;
/** The share of bad records is taken over about this many bad ones, or this many in all. */
const BAD_SHARE_WINDOW = { bad: 32, records: 100_000 };
/** After a timeout calls are this much smaller. They then grow until they take this share of the timeout. */
const AFTER_TIMEOUT = 1 / 4;
const SHARE_OF_TIMEOUT = 1 / 2;
/** From there they grow slowly, in case their time hardly depends on their size. */
const SHARE_WITH_ROOM = 3 / 4;
const GROWTH = 1.1;

/**
 * Chooses the size of a batch handler's calls from the share of records that have failed alone. A failed call is
 * costly, as when a pool drops its connection, so halving is too slow: with a share of `s`, groups of `1 / √s`
 * and then single records need the fewest calls.
 */
export class BatchSizes {
  readonly most: number;
  /** The most records that are thought to fit the timeout. */
  fitting: number;
  #records = 0;
  #bad = 0;
  #sinceBad = 0;

  constructor(most: number) {
    this.most = most;
    this.fitting = most;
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

  /**
   * A slow call may be as slow with fewer records, so only trouble makes calls smaller: a timeout, or `wasSplit`, which
   * says that a larger call with these records has failed, perhaps in another process.
   */
  noteSuccess(records: number, ms: number, timeout: number, wasSplit: boolean): void {
    const fits = Math.floor((records * timeout * SHARE_OF_TIMEOUT) / Math.max(ms, 1));
    const grown = ms < timeout * SHARE_WITH_ROOM ? Math.floor(records * GROWTH) + 1 : records;
    this.fitting = Math.min(Math.max(wasSplit ? 0 : this.fitting, fits, grown), this.most);
    this.#count(records, 0);
  }

  /** Gives the size to try next. */
  noteTimeout(records: number): number {
    this.fitting = Math.min(this.fitting, Math.ceil(records * AFTER_TIMEOUT));
    return this.fitting;
  }

  noteBadRecord(): void {
    this.#count(1, 1);
  }

  #count(records: number, bad: number): void {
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
