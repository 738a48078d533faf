import { checkVersion } from '../envelope/envelope.js';
import type { StateItem, StateStore } from '../ports.js';
import { callTimeout, type TimeLeft, within } from './call-timeout.js';
import { OPTIONAL_STATE_TIMEOUT_MS } from './limits.js';
import { logTrouble, type Reporter } from './log.js';
import type { Runtime } from './runtime.js';

/** Every table item of the pipeline has this version. */
export const ITEM_VERSION = 1;

/** The item's value. Throws for one that a later release wrote. */
export function checkedValue<T extends { version: number }>(
  what: string,
  item: StateItem<T> | null | undefined,
): T | null {
  if (item) checkVersion(what, item.value.version, ITEM_VERSION);
  return item?.value ?? null;
}

type Call<T> = (state: StateStore) => Promise<T>;

/** The state table for one invocation. Only key ordering needs it; everything else goes on when it is down. */
export class StateTable {
  readonly #runtime: Reporter & Pick<Runtime, 'state'>;
  readonly #timeLeft: TimeLeft;
  #isDown = false;

  constructor(runtime: Reporter & Pick<Runtime, 'state'>, timeLeft: TimeLeft) {
    this.#runtime = runtime;
    this.#timeLeft = timeLeft;
  }

  /** Rejects when the table is down. */
  required<T>(call: Call<T>, timeout?: number): Promise<T> {
    const { clock, state } = this.#runtime;
    return within(clock, callTimeout(this.#timeLeft, timeout), 'the state table', call(state));
  }

  /** Undefined when the table is down. It is not asked again after that, since each wait takes seconds. */
  async optional<T>(call: Call<T>): Promise<T | undefined> {
    return this.#isDown ? undefined : this.cleanUp(call);
  }

  /** As `optional`, but asks a table that has failed too: an item left behind would pass for a crash. */
  async cleanUp<T>(call: Call<T>): Promise<T | undefined> {
    try {
      return await this.required(call, OPTIONAL_STATE_TIMEOUT_MS);
    } catch (error) {
      if (!this.#isDown)
        logTrouble(
          this.#runtime,
          'The state table failed. Going on without crash markers and the breaker',
          error,
        );
      this.#isDown = true;
      return undefined;
    }
  }
}
