import type { Failure } from '../task.js';

export interface Suspicion {
  cause: 'outage' | 'unknown-error';
  keys: number;
  /** The latest of the failures. */
  failure: Failure;
}

/** Unexplained causes that are told apart; an incident has few. */
const CAUSES_TRACKED = 64;

/** What has failed in this process since its last success, by cause and key. It spans invocations. */
export class Evidence {
  successes = 0;
  /** Set once one cause has hit enough keys. */
  suspicion: Suspicion | null = null;
  readonly #keysByCause = new Map<string, Set<unknown>>();

  noteSuccess(): void {
    this.successes++;
    if (this.#keysByCause.size > 0) this.forget();
  }

  /** `key` is anything that is equal for records of one key. */
  noteFailure(failure: Failure, key: unknown, enoughKeys: number): void {
    if (this.suspicion || !(failure.retry || failure.unexplained)) return;
    if (this.#keysByCause.size >= CAUSES_TRACKED) this.#keysByCause.clear();
    const cause = failure.retry ? 'passing' : failure.fingerprint;
    const keys = (this.#keysByCause.get(cause) ?? new Set()).add(key);
    this.#keysByCause.set(cause, keys);
    if (keys.size >= enoughKeys) {
      this.suspicion = { cause: failure.retry ? 'outage' : 'unknown-error', keys: keys.size, failure };
    }
  }

  forget(): void {
    this.#keysByCause.clear();
    this.suspicion = null;
  }
}
