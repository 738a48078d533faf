/** What the handler asks of order. It announces this in the state table, for replays, which do not have its code. */
import type { StateItem, StateKey, StateStore } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { checkedValue, ITEM_VERSION, type Read, type StateTable } from '../state-table.js';

export const ORDERINGS = ['key', 'partition', 'strict', 'invocation'] as const;

export interface OrderRules {
  ordering: (typeof ORDERINGS)[number];
  /** Null: a replay that finds stale records asks. */
  stale: 'skip' | 'send' | null;
  /** The name of its change format, where it reads change data. */
  changeData: string | null;
}

export const RULES_KEY: StateKey = { group: 'pipeline', name: 'ordering' };

/** Stands for all the records of a partition. No key in base64 looks like it. */
export const WHOLE_PARTITION = '*';

/** Records of one partition that share this keep their order. Null for a record that need keep none. */
export function orderKeyOf(
  { ordering, changeData }: OrderRules,
  { key }: Pick<Source, 'key'>,
): string | null {
  if (ordering === 'partition') return WHOLE_PARTITION;
  return key ?? (changeData ? WHOLE_PARTITION : null);
}

type StoredRules = Partial<OrderRules> & { version: number };

function fromStored(item: StateItem<StoredRules> | null | undefined): OrderRules | null {
  const stored = checkedValue('ordering setting', item);
  if (!stored) return null;
  const { ordering = 'key', stale = null, changeData = null } = stored;
  return { ordering, stale, changeData };
}

/** Null if the handler has never run. */
export async function readOrderRules(state: StateStore): Promise<OrderRules | null> {
  return fromStored((await state.get<StoredRules>([RULES_KEY]))[0]);
}

export async function storeOrderRules(state: StateStore, rules: OrderRules): Promise<void> {
  await state.put(RULES_KEY, { version: ITEM_VERSION, ...rules });
}

/** A process looks at the stored rules once, and writes its own only where they differ. */
export class RulesAnnouncer {
  readonly #rules: OrderRules;
  readonly #memory: { hasAnnouncedOrder: boolean };

  constructor(rules: OrderRules, memory: { hasAnnouncedOrder: boolean }) {
    this.#rules = rules;
    this.#memory = memory;
  }

  get reads(): Read[] {
    const learn: Read['learn'] = (item) => {
      this.#memory.hasAnnouncedOrder = JSON.stringify(fromStored(item)) === JSON.stringify(this.#rules);
    };
    return this.#memory.hasAnnouncedOrder ? [] : [{ key: RULES_KEY, learn }];
  }

  async announce(table: StateTable, isAsked = false): Promise<void> {
    if (this.#memory.hasAnnouncedOrder && !isAsked) return;
    await table.optional(async (state) => {
      await storeOrderRules(state, this.#rules);
      this.#memory.hasAnnouncedOrder = true;
    });
  }
}
