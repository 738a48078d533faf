/** Contenders take turns, and each round gives one ratio, so that a drift of the machine cancels out. */
import { deepStrictEqual } from 'node:assert';

export interface Row {
  work: string;
  target: string;
  measured: string;
  /** Null where it has no target, or could not be measured. */
  holds: boolean | null;
}

export interface Contender {
  /** Makes the input, off the clock. The function that it gives does the work, and gives what was seen. */
  prepare(): (() => unknown) | Promise<() => unknown>;
  records: number;
}

export const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] as number;

/** Milliseconds a record, by contender and round. With `expected`, each run must give that. */
export async function takeTurns<Name extends string>(
  contenders: Record<Name, Contender & { expected?: unknown }>,
  { rounds, warmUp }: { rounds: number; warmUp: number },
): Promise<Record<Name, number[]>> {
  const entries = Object.entries<Contender & { expected?: unknown }>(contenders);
  const times = Object.fromEntries(entries.map(([name]) => [name, [] as number[]]));
  for (let round = -warmUp; round < rounds; round++) {
    // Each pays for the garbage of the one before it, so the order changes.
    for (const [name, { prepare, records, expected }] of round % 2 ? entries : entries.toReversed()) {
      const run = await prepare();
      const start = performance.now();
      const seen = await run();
      if (round >= 0) times[name]?.push((performance.now() - start) / records);
      if (expected !== undefined) deepStrictEqual(seen, expected, `${name} gave another result`);
    }
  }
  return times as Record<Name, number[]>;
}

const figure = (value: number): string => (value >= 10 ? value.toFixed(1) : value.toFixed(2));

/** The median of the rounds' ratios, and their middle half. */
export function ratio(above: readonly number[], below: readonly number[]): { value: number; text: string } {
  const ratios = above.map((time, round) => time / (below[round] as number)).sort((a, b) => a - b);
  const at = (share: number): string => figure(ratios[Math.round((ratios.length - 1) * share)] as number);
  return { value: median(ratios), text: `${figure(median(ratios))} (${at(0.25)} to ${at(0.75)})` };
}

export function perSecond(times: readonly number[]): string {
  return `${Number((1000 / median(times)).toPrecision(3)).toLocaleString('en')} records a second`;
}
