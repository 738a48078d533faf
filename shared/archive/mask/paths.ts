/** The fields and headers that a mask names. */
import { wrongInput } from '../filters.js';
import { readText } from '../readings.js';

export interface MaskPaths {
  /** `fields` leads to a value, in lower case. Lists add nothing to it. */
  hides(fields: readonly string[]): boolean;
  /** Whether a path has this name in it, which is then no secret. */
  has(name: string): boolean;
  /** Whether a text that is not JSON seems to hold such a field, as a query string, XML or encoded JSON may. */
  areNamedIn(text: string): boolean;
}

/** `name=`, `"name":`, `name: ` or `<name>`. */
const NAME_IN_TEXT = /(?<![\w-])[\w-]+(?=["']?\s*[:=>])/g;

/** `a.b`, `$.a[*].b` or `a.*.b`. */
function parsePath(path: string): string[] {
  const names = path
    .trim()
    .toLowerCase()
    .replace(/^\$\.+/, '')
    .replace(/\[\*?\]/g, '')
    .split('.');
  if (names.every((name) => name !== '' && !/[[\]]/.test(name))) return names;
  throw wrongInput(
    `The mask ${JSON.stringify(path)} is not a path. Name a field or a header, such as email or customer.card.number.`,
  );
}

/** A path matches at any depth, so `email` also hides `after.email`. `*` is any one field, or a list's items. */
function endsWith(
  fields: readonly string[],
  path: readonly string[],
  depth = fields.length - 1,
  at = path.length - 1,
): boolean {
  if (at < 0) return true;
  const isAny = path[at] === '*';
  if (isAny && at > 0 && endsWith(fields, path, depth, at - 1)) return true;
  return depth >= 0 && (isAny || path[at] === fields[depth]) && endsWith(fields, path, depth - 1, at - 1);
}

export function parsePaths(typed: readonly string[]): MaskPaths {
  const paths = typed.map(parsePath);
  const names = new Set([...paths.flat(), ...paths.map((path) => path.join('.'))]);
  const lastNames = new Set(paths.map((path) => path.findLast((name) => name !== '*')));
  const namesOne = (text: string): boolean =>
    (text.toLowerCase().match(NAME_IN_TEXT) ?? []).some((name) => lastNames.has(name));
  return {
    hides: (fields) => paths.some((path) => endsWith(fields, path)),
    has: (name) => names.has(name.toLowerCase()),
    areNamedIn: (text) => readText(text).readings.some(({ spellings }) => spellings.some(namesOne)),
  };
}
