import { DlqError } from '../base/dlq-error.js';
import { SECOND } from '../base/limits.js';
import { checkVersion } from '../envelope/envelope.js';
import type { StateItem, StateKey, StateStore } from '../ports.js';
import { inTime, type TimeLeft } from './call-timeout.js';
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

/** Tries of a conditional write that keeps losing to other writers. */
const CONTENDED_WRITE_TRIES = 20;

/**
 * Writes what `change` makes of an item, and calls it again when another writer was first. With null nothing is
 * written. `known` spares the first read. Gives the item as it then is.
 */
export async function changeItem<T>(
  state: StateStore,
  key: StateKey,
  change: (item: StateItem<T> | null) => { value: T; expiresAt?: number } | null,
  known?: StateItem<T> | null,
): Promise<StateItem<T> | null> {
  for (let tries = 0; tries < CONTENDED_WRITE_TRIES; tries++) {
    const item = tries === 0 && known !== undefined ? known : ((await state.get<T>([key]))[0] ?? null);
    const changed = change(item);
    if (!changed) return item;
    const { value, ...expiry } = changed;
    const revision = await state.put(key, value, { ifRevision: item?.revision ?? null, ...expiry });
    if (revision) return { value, revision };
  }
  throw new DlqError('STATE_CONTENDED', `Too many writers are changing ${key.group}/${key.name} at once.`);
}

/** The longest wait for state that the pipeline can do without. */
export const OPTIONAL_STATE_TIMEOUT_MS: number = 3 * SECOND;

/** An item that a stage needs before records run, and what takes it in. */
export interface Read {
  key: StateKey;
  learn(item: StateItem<never> | null): void;
}

type Call<T> = (state: StateStore) => Promise<T>;

/** The state table for one invocation. Order and `rate` need it; everything else goes on when it is down. */
export class StateTable {
  readonly #runtime: Reporter & Pick<Runtime, 'state'>;
  readonly #timeLeft: TimeLeft;
  #isDown = false;

  constructor(runtime: Reporter & Pick<Runtime, 'state'>, timeLeft: TimeLeft) {
    this.#runtime = runtime;
    this.#timeLeft = timeLeft;
  }

  /** Reads what all the stages need in one call. */
  async read(reads: readonly Read[], need: 'required' | 'optional'): Promise<void> {
    await this[need](async (state) => {
      const items = await state.get<never>(reads.map(({ key }) => key));
      for (const [index, { learn }] of reads.entries()) learn(items[index] ?? null);
    });
  }

  /** Rejects when the table is down. */
  required<T>(call: Call<T>, timeout?: number): Promise<T> {
    const { clock, state } = this.#runtime;
    return inTime(clock, this.#timeLeft, 'the state table', () => call(state), timeout);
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
