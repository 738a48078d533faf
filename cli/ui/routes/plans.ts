import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { DlqError } from '../../../shared/dlq-error.js';
import { PLAN_TTL_MS, PLANS_KEPT } from '../limits.js';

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
