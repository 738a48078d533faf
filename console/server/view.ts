/** What an address asks to see. */
import { parseSelection, type Selection, wrongInput } from '../../shared/archive/selection.js';

export interface View {
  selection: Selection;
  /** The window as it was typed, which stays the same while `2h` moves with the clock. */
  windowName: string;
  /** Also shows what is settled. */
  all: boolean;
  /** From 1. */
  page: number;
}

/** A field's name in an error is its label on the page. */
export const asLabel = (field: string): string =>
  field
    .replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
    .replace(/^./, (first) => first.toUpperCase());

export function parseView(query: URLSearchParams, now: number): View {
  const given = (name: string): string | undefined => query.get(name)?.trim() || undefined;
  const [from, to, page = '1'] = ['from', 'to', 'page'].map(given);
  if (!/^[1-9]\d{0,8}$/.test(page)) throw wrongInput('The page must be a whole number from 1.');
  const input = {
    from,
    to,
    quarantined: query.has('quarantined') || undefined,
    fingerprint: given('cause'),
    errorType: given('type'),
    topic: given('topic'),
    search: given('q'),
  };
  return {
    selection: parseSelection(input, now, asLabel),
    windowName: JSON.stringify([from, to]),
    all: query.has('all'),
    page: Number(page),
  };
}
