/** Makes error text, and cuts it to size. */
import { inspect } from 'node:util';

export function show(value: unknown): string {
  if (typeof value === 'string') return value;
  return inspect(value, { depth: 3, breakLength: Number.POSITIVE_INFINITY, maxArrayLength: 20 });
}

/** A copy that stands alone. V8 makes a substring point into its source, which would keep all of that in memory. */
export const detached = (text: string): string => ` ${text}`.slice(1);

/** At most `most` characters, with no half of a surrogate pair at the end. */
export function cut(text: string, most: number): string {
  return detached(text.length <= most ? text : `${text.slice(0, most - 1).replace(/[\uD800-\uDBFF]$/, '')}…`);
}

/** Keeps both ends: a library that quotes a long statement puts the reason after it. */
export function cutMiddle(text: string, most: number): string {
  if (text.length <= most) return text;
  return cut(text, most / 2) + text.slice(-most / 2).replace(/^[\uDC00-\uDFFF]/, '');
}
