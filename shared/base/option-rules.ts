/** Checks an options object, for callers whose types nobody checked. */
import { closest, distance } from 'fastest-levenshtein';
import { invalidOption } from './dlq-error.js';

export interface Rule {
  /** Follows "must be". */
  expected: string;
  accepts(value: unknown): boolean;
}

export function numberRule(least: number, most: number, unit = 'a number'): Rule {
  return {
    expected: `${unit} from ${least} to ${most}`,
    accepts: (value) => typeof value === 'number' && value >= least && value <= most,
  };
}

export function wholeNumberRule(least: number): Rule {
  return {
    expected: `a whole number, ${least} or more`,
    accepts: (value) => Number.isSafeInteger(value) && (value as number) >= least,
  };
}

export function oneOfRule(...choices: unknown[]): Rule {
  return {
    expected: choices.map((choice) => JSON.stringify(choice)).join(' or '),
    accepts: (value) => choices.includes(value),
  };
}

export function eitherRule(first: Rule, second: Rule): Rule {
  return {
    expected: `${first.expected}, or ${second.expected}`,
    accepts: (value) => first.accepts(value) || second.accepts(value),
  };
}

export const FUNCTION_RULE: Rule = {
  expected: 'a function',
  accepts: (value) => typeof value === 'function',
};
export const TEXT_RULE: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };
export const OBJECT_RULE: Rule = {
  expected: 'an object',
  accepts: (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
};

function kindOf(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  return OBJECT_RULE.accepts(value) ? 'an object' : String(value);
}

const TYPO_DISTANCE = 3;

/** The options that are set. Throws for the first that is unknown or breaks its rule; `prefix` leads its name. */
export function checkOptions<T extends object>(options: T, rules: Record<keyof T, Rule>, prefix = ''): T {
  const known = Object.keys(rules);
  const set = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of set) {
    if (!known.includes(name)) {
      const nearest = closest(name, known);
      const hint =
        distance(name, nearest) <= TYPO_DISTANCE ? `Use "${nearest}"` : `There are ${known.join(', ')}`;
      throw invalidOption(prefix + name, `does not exist. ${hint}`);
    }
    const rule = rules[name as keyof T];
    if (!rule.accepts(value))
      throw invalidOption(prefix + name, `must be ${rule.expected}, not ${kindOf(value)}`);
  }
  return Object.fromEntries(set) as T;
}
