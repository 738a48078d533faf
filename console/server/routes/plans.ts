/** What every action shares: it begins with a dry run of a checked selection. */
import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { type Selection, wrongInput } from '../../../shared/archive/selection.js';
import { DlqError } from '../../../shared/base/dlq-error.js';
import { MINUTE } from '../../../shared/base/limits.js';
import { type Readers, readerOf } from '../catalog/look-up.js';
import type { Call } from '../server.js';

/** A dry run can be confirmed for this long. After that its figures say too little about the present. */
const PLAN_TTL_MS = 30 * MINUTE;
const PLANS_KEPT = 10;

/** A misspelt filter would otherwise widen the selection. */
export function inputOf({ body: { input } }: Call, known: readonly string[]): object {
  if (input?.constructor !== Object) throw wrongInput('"input" must be an object.');
  const stray = Object.keys(input).find((field) => !known.includes(field));
  if (stray !== undefined) throw wrongInput(`"input" has no field ${JSON.stringify(stray)}.`);
  return input;
}

/** Closes an open window, so that the command that is shown leaves out what fails after the dry run too. */
export function closedWindow(readers: Readers, selection: Selection): Selection {
  if (selection.to !== undefined) return selection;
  // The virtual clock of `dlq run` can date a failure ahead.
  let to = Math.max(Date.now(), selection.from ?? 0);
  for (const object of readerOf(readers, selection).catalog.objects.values()) to = Math.max(to, object.to);
  return { ...selection, to };
}

/** Dry runs that wait for a yes. Nothing is done without one, and a double click does it once. */
export class Plans<Plan extends object> {
  readonly #waiting = new LRUCache<string, Plan>({ max: PLANS_KEPT, ttl: PLAN_TTL_MS });

  keep(plan: Plan): string {
    const name = randomUUID();
    this.#waiting.set(name, plan);
    return name;
  }

  /** A plan that could not be carried out, as for a handler that does not load, can be confirmed again. */
  async carryOut<Result>(name: unknown, act: (plan: Plan) => Promise<Result>): Promise<Result> {
    const plan = this.#waiting.get(String(name));
    if (!plan) {
      throw new DlqError(
        'NO_SUCH_PLAN',
        'That dry run has been used already, or is too old. Make a new one.',
      );
    }
    this.#waiting.delete(String(name));
    return act(plan).catch((error) => {
      this.#waiting.set(String(name), plan);
      throw error;
    });
  }
}
