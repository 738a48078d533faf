/** Which dead letters a command is about: a window, an area, and the filters of `filters.ts`. */
import {
  FILTER_INPUTS,
  FILTER_LIST,
  type FilterInput,
  type FilterInputName,
  type FilterValues,
  inputsOf,
  wrongInput,
} from './filters.js';
import { namesDay, parseTime } from './time.js';

export { parseId, wrongInput } from './filters.js';

/** Plain JSON. Values of one filter are alternatives, and a record must pass every filter. */
export interface Selection extends FilterValues {
  /** Epoch milliseconds, both included. Left out, the window is open at that end. */
  from?: number;
  to?: number;
  /** The window is on the record's own timestamp, and not on `failed_at`. */
  recordTime?: boolean;
  /** Reads the quarantine in place of the dead letters. */
  quarantined?: boolean;
}

/** A selection as a person gives it: on the command line, in the console, or to the state machine. */
export interface SelectionInput extends Partial<Record<FilterInputName, string | readonly string[]>> {
  from?: string | number;
  to?: string | number;
  recordTime?: boolean;
  quarantined?: boolean;
}

export const SELECTION_FIELDS: readonly (keyof SelectionInput)[] = [
  'from',
  'to',
  'recordTime',
  'quarantined',
  ...FILTER_INPUTS.map(([field]) => field),
];

/** What to call a field in an error. */
export type Naming = (field: string) => string;
export const asFlag: Naming = (field) =>
  `--${field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
export const asJsonField: Naming = (field) => `"${field}"`;

export function parseSwitch(value: unknown, name: string): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value;
  throw wrongInput(`${name} must be true or false.`);
}

/** An empty filter is refused: it would select everything, which an unset shell variable did not mean. */
function parseValues(given: unknown, { isList, parse }: FilterInput, name: string): string[] {
  const texts = [given].flat();
  if (texts.length === 0 || !texts.every((text) => typeof text === 'string')) {
    throw wrongInput(`${name} must be text, or a list of at least one text.`);
  }
  const words = isList
    ? texts.flatMap((text) => text.split(',').map((word) => word.trim())).filter(Boolean)
    : texts;
  if (words.length === 0) throw wrongInput(`${name} is empty. Give it a value, or leave it out.`);
  return words.map((word) => parse(word, name));
}

function parseFilters(input: SelectionInput, naming: Naming): FilterValues {
  const filters = FILTER_LIST.map(([name, filter]) => {
    const values = inputsOf(filter).flatMap(([field, how]) =>
      input[field] === undefined ? [] : parseValues(input[field], how, naming(field)),
    );
    return [name, values.length > 0 ? values : undefined];
  });
  return Object.fromEntries(filters);
}

function parseWindow(input: SelectionInput, now: number, naming: Naming): Pick<Selection, 'from' | 'to'> {
  const from = input.from === undefined ? undefined : parseTime(input.from, { name: naming('from'), now });
  if (input.to === undefined) return { from };
  // In "2h" to "14:30", the start names no day for the end to share.
  const after = namesDay(input.from) ? from : undefined;
  return { from, to: parseTime(input.to, { name: naming('to'), now, edge: 'end', after }) };
}

/** Checks what was typed. Wrong input throws a `DlqError` with the code `INVALID_OPTION`. */
export function parseSelection(input: SelectionInput, now: number, naming: Naming = asFlag): Selection {
  const selection: Selection = {
    ...parseWindow(input, now, naming),
    recordTime: parseSwitch(input.recordTime, naming('recordTime')),
    quarantined: parseSwitch(input.quarantined, naming('quarantined')),
    ...parseFilters(input, naming),
  };
  const { from, to } = selection;
  if (from !== undefined && to !== undefined && from > to) {
    throw wrongInput(
      `The window is reversed: ${naming('from')} is ${iso(from)}, after ${naming('to')} at ${iso(to)}. Swap them.`,
    );
  }
  return Object.fromEntries(Object.entries(selection).filter(([, value]) => value !== undefined));
}

/** Acting on a whole archive has to be asked for, with a `from`. */
export function requireSelection(selection: Selection, naming: Naming = asFlag): void {
  const { to: _to, recordTime: _recordTime, ...narrowing } = selection;
  if (Object.values(narrowing).some((value) => value !== false)) return;
  throw wrongInput(
    `Say which dead letters: give ${naming('from')}, such as 2h or 2026-03-01, or a filter such as ${naming('id')}.`,
  );
}

export const iso = (time: number): string => new Date(time).toISOString();

/** The resolved window, for printing. */
export function describeWindow({ from, to, recordTime }: Selection): string {
  const start = from === undefined ? 'the beginning' : iso(from);
  const end = to === undefined ? ', with no end' : ` to ${iso(to)}`;
  return `from ${start}${end}${recordTime ? ", by the record's own timestamp" : ''}`;
}
