type Page = Uint8Array | Uint32Array | Float64Array;

const PAGE_BITS = 14;
const PAGE_LENGTH = 1 << PAGE_BITS;

/** A number for each row, 0 until it is set. It grows a page at a time, so growing never needs twice the room. */
export class Column {
  readonly #pages: Page[] = [];
  readonly #newPage: new (
    length: number,
  ) => Page;

  constructor(kind: new (length: number) => Page) {
    this.#newPage = kind;
  }

  get(row: number): number {
    return this.#pages[row >>> PAGE_BITS]?.[row & (PAGE_LENGTH - 1)] ?? 0;
  }

  set(row: number, value: number): void {
    this.#pages[row >>> PAGE_BITS] ??= new this.#newPage(PAGE_LENGTH);
    (this.#pages[row >>> PAGE_BITS] as Page)[row & (PAGE_LENGTH - 1)] = value;
  }
}
