import type { RecordPlace } from './scan.js';
import type { Summary } from './summary.js';

/** Where messages hold an id, each is different, and any will do. */
const MESSAGES_COUNTED = 16;

/** Finds a record with a cause's commonest message, so that one odd record does not name the whole cause. */
export class UsualMessage<Place extends RecordPlace = RecordPlace> {
  readonly #byHash = new Map<number, { place: Place; count: number }>();

  add({ messageHash }: Pick<Summary, 'messageHash'>, place: Place): void {
    const known = this.#byHash.get(messageHash);
    if (known) known.count++;
    else if (this.#byHash.size < MESSAGES_COUNTED) this.#byHash.set(messageHash, { place, count: 1 });
  }

  get hasVariants(): boolean {
    return this.#byHash.size > 1;
  }

  /** Of equally common messages, the one that came first. There must have been a record. */
  place(): Place {
    return [...this.#byHash.values()].reduce((best, next) => (next.count > best.count ? next : best)).place;
  }
}
