/** Counts dead letters over all processes, and pauses the pipeline past the budget. */
import { SECOND } from '../../limits.js';
import type { Invocation } from '../invocation.js';
import { BUDGET_MIN_RECORDS } from '../limits.js';
import type { ErrorBudget } from '../options.js';
import type { Task } from '../task.js';
import { startPause } from './breaker.js';
import { BUDGET_GROUP } from './pause.js';

/** Each process has an item of its own for each window, so that writers never contend. */
interface Tally {
  version: 1;
  window: number;
  records: number;
  dead: number;
}

/** The window's totals, or null when these records cannot have broken the budget. */
async function addUp(
  { runtime, memory }: Invocation,
  length: number,
  records: number,
  dead: number,
): Promise<Tally | null> {
  const { state, clock } = runtime;
  const window = Math.floor(clock.now() / length) * length;
  const key = { group: BUDGET_GROUP, name: memory.processId };
  const [item] = await state.get<Tally>([key]);
  const own = item?.value.window === window ? item.value : { records: 0, dead: 0 };
  const tally: Tally = { version: 1, window, records: own.records + records, dead: own.dead + dead };
  await state.put(key, tally, { expiresAt: window + length });
  if (dead === 0) return null;

  const total: Tally = { ...tally, records: 0, dead: 0 };
  for await (const { value } of state.list<Tally>(BUDGET_GROUP)) {
    if (value.window !== window) continue;
    total.records += value.records;
    total.dead += value.dead;
  }
  return total;
}

export async function spendErrorBudget(
  invocation: Invocation,
  budget: Required<ErrorBudget>,
  tasks: readonly Task[],
): Promise<void> {
  const ended = tasks.filter((task) => task.verdict !== 'wait' && !task.replay);
  const dead = ended.filter((task) => task.verdict === 'dead').length;
  if (dead === 0 && (ended.length === 0 || budget.share > 1)) return;
  const total = await invocation.ifStateIsUp(() => addUp(invocation, budget.window, ended.length, dead));
  if (!total) return;
  const isOverShare = total.records >= BUDGET_MIN_RECORDS && total.dead > total.records * budget.share;
  if (total.dead <= budget.count && !isOverShare) return;
  const limit = isOverShare ? `${Number((budget.share * 100).toPrecision(6))}%` : budget.count;
  const reason = `${total.dead} of ${total.records} records in ${budget.window / SECOND} s were dead-lettered, above the error budget of ${limit}`;
  await startPause(invocation, { cause: 'error-budget', reason }, null);
}
