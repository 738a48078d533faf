/** Everything that says what is on the page lies in the address, after the `#`. */
import { useEffect, useState } from 'preact/hooks';
import type { SelectionInput } from '../../shared/archive/selection.js';
import type { Overview, Session } from '../server/protocol.js';
import { iso } from './words.js';

export type Params = Record<string, string | undefined>;

export interface Address {
  /** Such as `/causes/c41a07d2`. */
  path: string;
  params: Params;
}

/** What an action is about. */
export interface Subject {
  /** Such as "this cause". */
  what: string;
  /** With `source`, of the source topics' records in place of dead letters. */
  selection: SelectionInput & { source?: boolean };
}

/** The value of `from` for a window with no start. */
export const ALL_TIME = 'all';
/** What stays the same from one view to the next. */
const FILTERS = ['pipeline', 'from', 'to', 'quarantined', 'all', 'type', 'topic'];

export function currentAddress(): Address {
  const { pathname, searchParams } = new URL(`${location.origin}/${location.hash.replace(/^#\/*/, '')}`);
  return { path: pathname, params: Object.fromEntries(searchParams) };
}

export function useAddress(): Address {
  const [, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return currentAddress();
}

export function withQuery(path: string, params: Params): string {
  const given = Object.entries(params).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length === 0 ? path : `${path}?${String(new URLSearchParams(given)).replaceAll('%3A', ':')}`;
}

const filtersOf = (params: Params): Params => Object.fromEntries(FILTERS.map((name) => [name, params[name]]));

/** Another view, with the present filters. */
export function linkTo(path: string, params: Params = {}): string {
  return `#${withQuery(path, { ...filtersOf(currentAddress().params), ...params })}`;
}

/** This view, from its first page, with some of its parameters changed. */
export function linkWith(changes: Params): string {
  const { path, params } = currentAddress();
  return `#${withQuery(path, { ...params, page: undefined, ...changes })}`;
}

/** The view's records in quarantine. Those of a cause may have failed there with other errors. */
export function quarantineLink(overview: Overview | undefined): string {
  const [first, second] = overview?.quarantinedAs ?? [];
  if (!first) return linkWith({ quarantined: '1' });
  return linkTo(second ? '/' : `/causes/${first.fingerprint}`, { quarantined: '1', type: undefined });
}

export function go(link: string, { replace = false } = {}): void {
  if (replace) location.replace(link);
  else location.assign(link);
}

export function fromOf({ from, to }: Params, { defaultFrom }: Session): string | undefined {
  const start = from ?? (to === undefined ? defaultFrom : null);
  return start === null || start === ALL_TIME ? undefined : start;
}

/** The filters as the server takes them. */
export function viewParams(params: Params, session: Session, cause?: string): Params {
  return { ...filtersOf(params), pipeline: undefined, from: fromOf(params, session), cause };
}

/** What a replay or a discard of the view selects. The window is the one on the screen, and not `2h` anew. */
export function selectionOf(
  params: Params,
  { from, to }: Overview['window'],
  cause?: string,
): SelectionInput {
  const filters = {
    quarantined: params.quarantined ? true : undefined,
    errorType: params.type || undefined,
    topic: params.topic || undefined,
    fingerprint: cause,
    search: params.q?.trim() || undefined,
  };
  // Acting on a whole archive has to be asked for with a start.
  const start = from ?? (Object.values(filters).some(Boolean) ? undefined : 0);
  return { ...filters, from: start === undefined ? start : iso(start), to: to === undefined ? to : iso(to) };
}
