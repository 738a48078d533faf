import { formatCount } from '../output/words.js';

/** A report names this many places for each reason. */
const PLACES_NAMED = 3;
/** A file of something else entirely could give a new reason on every line. */
const REASONS_KEPT = 50;

export interface Problem {
  reason: string;
  count: number;
  /** The first few. */
  places: string[];
}

/** Counts what was passed over by its reason, and remembers where each reason first came up. */
export class Problems {
  readonly #byReason = new Map<string, Problem>();
  count = 0;

  add(reason: string, place: string): void {
    const name = this.#byReason.has(reason) || this.#byReason.size < REASONS_KEPT ? reason : 'other reasons';
    const problem = this.#byReason.get(name) ?? { reason: name, count: 0, places: [] };
    this.#byReason.set(name, problem);
    if (problem.count++ < PLACES_NAMED) problem.places.push(place);
    this.count++;
  }

  /** The commonest first. */
  list(): Problem[] {
    return [...this.#byReason.values()].sort((a, b) => b.count - a.count);
  }
}

export function problemLines(problems: readonly Problem[]): string[] {
  return problems.flatMap(({ reason, count, places }) => [
    `  ${formatCount(count)} × ${reason}`,
    ...places.map((place) => `      ${place}`),
    ...(count > places.length ? [`      and ${formatCount(count - places.length)} more`] : []),
  ]);
}
