/**
 * Every filter by which dead letters are selected. An entry here is all that a new filter needs: the types, the
 * command's options, the state machine's input, the printed commands and the matcher all derive from this table.
 */
import { closest } from 'fastest-levenshtein';
import { DlqError } from '../base/dlq-error.js';
import type { Envelope } from '../envelope/envelope.js';
import { ERROR_TYPES, TIERS } from '../failure/error-types.js';
import { ID_PREFIX_MIN_CHARS, SEARCH_MAX_CHARS } from './limits.js';
import { Search } from './search.js';
import { keyHash, type Summary } from './summary.js';

/** One way to give a filter's values. Its name is the option's, in camel case. */
export interface FilterInput<Value extends string = string> {
  /** What the help calls its value. */
  placeholder: string;
  help: string;
  /** Commas separate several values. */
  isList?: boolean;
  /** `name` is what to call the option in an error. */
  parse(text: string, name: string): Value;
  /** The text that parses to this value, or null to leave it to the next input. Default: the value itself. */
  print?(value: string): string | null;
}

/** A field that is left out passes. */
export type SummaryTest = (summary: Partial<Summary>) => boolean;
export type EnvelopeTest = (envelope: Envelope, decoded?: string) => boolean;

/** Its values are alternatives. Where it has both tests, the first only rules out. */
export interface Filter {
  inputs: Record<string, FilterInput>;
  onSummary?(values: readonly string[]): SummaryTest;
  onEnvelope?(values: readonly string[]): EnvelopeTest;
}

export function wrongInput(message: string): DlqError {
  return new DlqError('INVALID_OPTION', message);
}

function oneOf<T extends string>(known: readonly T[]): (word: string, name: string) => T {
  return (word, name) => {
    const spelled = word.toUpperCase().replace(/[\s-]+/g, '_');
    if (known.includes(spelled as T)) return spelled as T;
    const nearest = known.find((real) => real.startsWith(spelled)) ?? closest(spelled.slice(0, 64), known);
    throw wrongInput(
      `${name} ${JSON.stringify(word)} is not one of ${known.join(', ')}. Did you mean ${nearest}?`,
    );
  };
}

function hex(fewest: number, most: number): (word: string, name: string) => string {
  return (typed, name) => {
    const word = typed.trim();
    if (/^[0-9a-f]+$/i.test(word) && word.length >= fewest && word.length <= most) return word.toLowerCase();
    const digits = fewest === most ? `${most}` : `${fewest} to ${most}`;
    throw wrongInput(
      `${name} ${JSON.stringify(word)} must be ${digits} hex digits, as "dlq list" and "dlq top" print it.`,
    );
  };
}

export const parseId = hex(ID_PREFIX_MIN_CHARS, 64);

function parseBase64(word: string, name: string): string {
  if (!/^[\w+/-]+={0,2}$/.test(word)) throw wrongInput(`${name} ${JSON.stringify(word)} is not base64.`);
  return Buffer.from(word, 'base64').toString('base64');
}

function parseSearch(typed: string, name: string): string {
  const text = typed.trim();
  if (text === '') throw wrongInput(`${name} is empty. Give it a value, or leave it out.`);
  if (text.length > SEARCH_MAX_CHARS)
    throw wrongInput(`${name} may have up to ${SEARCH_MAX_CHARS} characters.`);
  return text;
}

const asTyped = (text: string): string => text;
const toKey = (text: string): string => Buffer.from(text).toString('base64');

function printKey(base64: string): string | null {
  const text = Buffer.from(base64, 'base64').toString();
  return toKey(text) === base64 && !/\p{C}/u.test(text) ? text : null;
}

function among(field: keyof Summary): (values: readonly unknown[]) => SummaryTest {
  return (values) => {
    const accepted = new Set([...values, undefined]);
    return (summary) => accepted.has(summary[field]);
  };
}

function idBeginsWith(prefixes: readonly string[]): SummaryTest {
  const set = new Set(prefixes);
  const lengths = [...new Set(prefixes.map(({ length }) => length))];
  return ({ id }) => id === undefined || lengths.some((length) => set.has(id.slice(0, length)));
}

/** By the name under which a `Selection` holds the values. Replays store these names. */
export const FILTERS = {
  errorTypes: {
    inputs: {
      errorType: {
        placeholder: 'type',
        help: 'such as BUSINESS_RULE_VIOLATION, in any letter case',
        isList: true,
        parse: oneOf(ERROR_TYPES),
      },
    },
    onSummary: among('errorType'),
  },
  tiers: {
    inputs: {
      tier: {
        placeholder: 'tier',
        help: 'SCHEMA_INVALID, BUSINESS_RULE, TRANSIENT_EXHAUSTED or UNKNOWN',
        isList: true,
        parse: oneOf(TIERS),
      },
    },
    onSummary: among('tier'),
  },
  fingerprints: {
    inputs: {
      fingerprint: {
        placeholder: 'hex',
        help: 'one cause, as "dlq top" prints it',
        isList: true,
        parse: hex(8, 8),
      },
    },
    onSummary: among('fingerprint'),
  },
  steps: {
    inputs: { step: { placeholder: 'name', help: 'the step that failed', parse: asTyped } },
    onSummary: among('step'),
  },
  topics: {
    inputs: { topic: { placeholder: 'name', help: 'the source topic', isList: true, parse: asTyped } },
    onSummary: among('topic'),
  },
  /** In base64. */
  keys: {
    inputs: {
      key: { placeholder: 'text', help: "the record's key", parse: toKey, print: printKey },
      keyBase64: { placeholder: 'base64', help: 'a key that is not text', isList: true, parse: parseBase64 },
    },
    onSummary: (keys): SummaryTest => among('keyHash')(keys.map(keyHash)),
    onEnvelope(keys): EnvelopeTest {
      const accepted = new Set<string | null>(keys);
      return ({ source }) => accepted.has(source.key);
    },
  },
  /** Whole ids, or their beginnings. */
  ids: {
    inputs: {
      id: {
        placeholder: 'id',
        help: "a dead letter's id, or its first 6 or more digits",
        isList: true,
        parse: parseId,
      },
    },
    onSummary: idBeginsWith,
  },
  search: {
    inputs: {
      search: {
        placeholder: 'text',
        help: 'text in the key, value, headers or error, in any letter case',
        parse: parseSearch,
      },
    },
    onEnvelope(texts): EnvelopeTest {
      const search = new Search(texts);
      return (envelope, decoded) => search.inEnvelope(envelope, decoded);
    },
  },
} satisfies Record<string, Filter>;

type Filters = typeof FILTERS;
export type FilterName = keyof Filters;
export type FilterInputName = { [F in FilterName]: keyof Filters[F]['inputs'] }[FilterName];
type ValueOf<Inputs> = Inputs[keyof Inputs] extends FilterInput<infer Value> ? Value : never;
export type FilterValues = { [F in FilterName]?: ValueOf<Filters[F]['inputs']>[] };

export const FILTER_LIST = Object.entries(FILTERS) as [FilterName, Filter][];

export function inputsOf({ inputs }: Filter): [FilterInputName, FilterInput][] {
  return Object.entries(inputs) as [FilterInputName, FilterInput][];
}

export const FILTER_INPUTS = FILTER_LIST.flatMap(([, filter]) => inputsOf(filter));
