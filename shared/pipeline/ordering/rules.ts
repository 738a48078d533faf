/** What the handler asks of order. It announces this in the state table, for replays, which do not have its code. */
import type { StateKey, StateStore } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';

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

/** Null if the handler has never run. */
export async function readOrderRules(state: StateStore): Promise<OrderRules | null> {
  const [item] = await state.get<Partial<OrderRules> & { version: number }>([RULES_KEY]);
  const stored = checkedValue('ordering setting', item);
  if (!stored) return null;
  const { ordering = 'key', stale = null, changeData = null } = stored;
  return { ordering, stale, changeData };
}

export async function storeOrderRules(state: StateStore, rules: OrderRules): Promise<void> {
  await state.put(RULES_KEY, { version: ITEM_VERSION, ...rules });
}
