/** Counts dead letters over all processes, for the error budget. */
import type { StateStore } from '../../ports.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';
import { BUDGET_GROUP } from './pause.js';

export interface Counts {
  records: number;
  dead: number;
}

/** Each process has an item of its own, so that writers never contend. */
interface Tally extends Counts {
  version: typeof ITEM_VERSION;
  window: number;
}

/** Gives the window's totals, or null when these records cannot have broken the budget. */
export async function addToTally(
  state: StateStore,
  processId: string,
  { start, length }: { start: number; length: number },
  { records, dead }: Counts,
): Promise<Counts | null> {
  const key = { group: BUDGET_GROUP, name: processId };
  const stored = checkedValue('error count', (await state.get<Tally>([key]))[0]);
  const own = stored?.window === start ? stored : { records: 0, dead: 0 };
  const tally: Tally = {
    version: ITEM_VERSION,
    window: start,
    records: own.records + records,
    dead: own.dead + dead,
  };
  await state.put(key, tally, { expiresAt: start + length });
  if (dead === 0) return null;

  const total: Counts = { records: 0, dead: 0 };
  for await (const item of state.list<Tally>(BUDGET_GROUP)) {
    if (checkedValue('error count', item)?.window !== start) continue;
    total.records += item.value.records;
    total.dead += item.value.dead;
  }
  return total;
}
