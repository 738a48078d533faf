/** Which dead letters a command is about. `list`, `top`, `replay` and the console all select through this. */
import { closest } from 'fastest-levenshtein';
import { DlqError } from '../dlq-error.js';
import { ERROR_TYPES, type ErrorType, TIERS, type Tier } from '../failure/error-types.js';
import { ID_PREFIX_MIN_CHARS } from '../replay/limits.js';
import { type Edge, parseTime } from './time.js';

/** Plain JSON. Values of one filter are alternatives, and a record must pass every filter. */
export interface Selection {
  /** Epoch milliseconds, both included. Left out, the window is open at that end. */
  from?: number;
  to?: number;
  /** The window is on the record's own timestamp, and not on `failed_at`. */
  recordTime?: boolean;
  /** Reads the quarantine in place of the dead letters. */
  quarantined?: boolean;
  errorTypes?: ErrorType[];
  tiers?: Tier[];
  fingerprints?: string[];
  steps?: string[];
  topics?: string[];
  /** In base64. */
  keys?: string[];
  /** Whole ids, or their beginnings. */
  ids?: string[];
}

type Several = string | readonly string[];

/** A selection as a person gives it: on the command line, in the console, or to the state machine. */
export interface SelectionInput {
  from?: string | number;
  to?: string | number;
  recordTime?: boolean;
  quarantined?: boolean;
  errorType?: Several;
  tier?: Several;
  fingerprint?: Several;
  step?: Several;
  topic?: Several;
  key?: Several;
  keyBase64?: Several;
  id?: Several;
}

export const SELECTION_FIELDS = [
  'from',
  'to',
  'recordTime',
  'quarantined',
  'errorType',
  'tier',
  'fingerprint',
  'step',
  'topic',
  'key',
  'keyBase64',
  'id',
] as const satisfies (keyof SelectionInput)[];

/** What to call a field in an error. */
export type Naming = (field: string) => string;
export const asFlag: Naming = (field) =>
  `--${field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
export const asJsonField: Naming = (field) => `"${field}"`;

export function wrongInput(message: string): DlqError {
  return new DlqError('INVALID_OPTION', message);
}

export function parseSwitch(value: unknown, name: string): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value;
  throw wrongInput(`${name} must be true or false.`);
}

/** An empty filter is refused: it would select everything, which an unset shell variable did not mean. */
function texts(value: unknown, name: string): string[] {
  const all = [value].flat();
  if (all.length === 0 || all.some((item) => typeof item !== 'string')) {
    throw wrongInput(`${name} must be text, or a list of at least one text.`);
  }
  return all as string[];
}

function words(value: unknown, name: string): string[] {
  const all = texts(value, name)
    .flatMap((text) => text.split(',').map((word) => word.trim()))
    .filter(Boolean);
  if (all.length === 0) throw wrongInput(`${name} is empty. Give it a value, or leave it out.`);
  return all;
}

function oneOf<T extends string>(known: readonly T[], word: string, name: string): T {
  const spelled = word.toUpperCase().replace(/[\s-]+/g, '_');
  if (known.includes(spelled as T)) return spelled as T;
  const nearest = known.find((real) => real.startsWith(spelled)) ?? closest(spelled.slice(0, 64), known);
  throw wrongInput(
    `${name} ${JSON.stringify(word)} is not one of ${known.join(', ')}. Did you mean ${nearest}?`,
  );
}

function hex(word: string, name: string, fewest: number, most: number): string {
  if (/^[0-9a-f]+$/i.test(word) && word.length >= fewest && word.length <= most) return word.toLowerCase();
  const digits = fewest === most ? `${most}` : `${fewest} to ${most}`;
  throw wrongInput(
    `${name} ${JSON.stringify(word)} must be ${digits} hex digits, as "dlq list" and "dlq top" print it.`,
  );
}

export function parseId(word: string, name: string): string {
  return hex(word.trim(), name, ID_PREFIX_MIN_CHARS, 64);
}

function base64(word: string, name: string): string {
  if (!/^[\w+/-]+={0,2}$/.test(word)) throw wrongInput(`${name} ${JSON.stringify(word)} is not base64.`);
  return Buffer.from(word, 'base64').toString('base64');
}

/** Checks what was typed. Wrong input throws a `DlqError` with the code `INVALID_OPTION`. */
export function parseSelection(input: SelectionInput, now: number, naming: Naming = asFlag): Selection {
  const time = (field: 'from' | 'to', edge: Edge): number | undefined =>
    input[field] === undefined ? undefined : parseTime(input[field], { name: naming(field), now, edge });
  const each = <T>(
    field: keyof SelectionInput,
    parse: (word: string, name: string) => T,
    split = words,
  ): T[] | undefined => {
    const name = naming(field);
    return input[field] === undefined
      ? undefined
      : split(input[field], name).map((word) => parse(word, name));
  };
  const keys = [
    ...(each('key', (key) => Buffer.from(key).toString('base64'), texts) ?? []),
    ...(each('keyBase64', base64) ?? []),
  ];
  const selection: Selection = {
    from: time('from', 'start'),
    to: time('to', 'end'),
    recordTime: parseSwitch(input.recordTime, naming('recordTime')),
    quarantined: parseSwitch(input.quarantined, naming('quarantined')),
    errorTypes: each('errorType', (word, name) => oneOf(ERROR_TYPES, word, name)),
    tiers: each('tier', (word, name) => oneOf(TIERS, word, name)),
    fingerprints: each('fingerprint', (word, name) => hex(word, name, 8, 8)),
    steps: each('step', String, texts),
    topics: each('topic', String),
    keys: keys.length > 0 ? keys : undefined,
    ids: each('id', parseId),
  };
  const { from, to } = selection;
  if (from !== undefined && to !== undefined && from > to) {
    throw wrongInput(
      `The window is reversed: ${naming('from')} is ${iso(from)}, after ${naming('to')} at ${iso(to)}. Swap them.`,
    );
  }
  return Object.fromEntries(Object.entries(selection).filter(([, value]) => value !== undefined));
}

export const iso = (time: number): string => new Date(time).toISOString();

/** The resolved window, for printing. */
export function describeWindow({ from, to, recordTime }: Selection): string {
  const start = from === undefined ? 'the beginning' : iso(from);
  const end = to === undefined ? ', with no end' : ` to ${iso(to)}`;
  return `from ${start}${end}${recordTime ? ", by the record's own timestamp" : ''}`;
}
