/** Indents JSON from its own tokens. Parsing and printing would round large numbers and drop repeated names. */
import { isJson as parses } from '../../../shared/archive/mask/json.js';
import type { FailureLocation } from '../../../shared/failure/errors.js';
import { jsonTokens } from '../../../shared/formats/json-tokens.js';
import type { Line, Listing, Piece } from './listing.js';

/** Deeper levels are not indented further. */
const INDENT_MAX_LEVELS = 40;

interface JsonLine {
  depth: number;
  name?: string;
  text: string;
  comma?: boolean;
}

interface Level {
  line: number;
  isArray: boolean;
  items: number;
  /** The failing path leads through this object or array. */
  isOnPath: boolean;
}

/** The lines of the value that lies deepest along the path. */
interface Reached {
  depth: number;
  first: number;
  last: number;
}

export const isJson = (text: string): boolean => parses(text.replace(/^\uFEFF/, ''));

function layOut(text: string, path: readonly (string | number)[]): { lines: JsonLine[]; reached: Reached } {
  const lines: JsonLine[] = [];
  const levels: Level[] = [];
  let reached: Reached = { depth: 0, first: 0, last: 0 };
  let name: string | undefined;
  for (const { text: token } of jsonTokens(text)) {
    const level = levels.at(-1);
    const previous = lines.at(-1) as JsonLine;
    if (token === ':') continue;
    if (token === ',') {
      previous.comma = true;
    } else if (level && (token === '}' || token === ']')) {
      levels.pop();
      if (level.items === 0) previous.text += token;
      else lines.push({ depth: levels.length, text: token });
      if (reached.first === level.line) reached.last = lines.length - 1;
    } else if (level && !level.isArray && name === undefined) {
      name = token;
    } else {
      const depth = levels.length;
      const step = (): string => (level?.isArray ? String(level.items) : JSON.parse(name as string));
      const isOnPath =
        !level || (level.isOnPath && depth <= path.length && step() === String(path[depth - 1]));
      const line = lines.push({ depth, name, text: token }) - 1;
      // Of a repeated name the last counts, as it does for the handler.
      if (isOnPath) reached = { depth, first: line, last: line };
      if (level) level.items++;
      if (token === '{' || token === '[') levels.push({ line, isArray: token === '[', items: 0, isOnPath });
      name = undefined;
    }
  }
  return { lines, reached };
}

function piecesOf({ depth, name, text, comma }: JsonLine): Piece[] {
  const kind = text.startsWith('"') ? 'string' : /^[{}[\]]/.test(text) ? undefined : 'literal';
  return [
    { text: '  '.repeat(Math.min(depth, INDENT_MAX_LEVELS)) },
    ...(name === undefined ? [] : [{ text: name, kind: 'name' as const }, { text: ': ' }]),
    { text, kind },
    { text: comma ? ',' : '' },
  ];
}

/** Null where the text is not JSON. */
export function jsonListing(original: string, { path }: FailureLocation = {}): Listing | null {
  const text = original.replace(/^\uFEFF/, '');
  if (!isJson(text)) return null;
  const { lines, reached } = layOut(text, path ?? []);
  const missing = path?.slice(reached.depth).join('.');
  // The whole of a parent would be a poor mark for one field that it lacks.
  const last = missing || reached.depth === 0 ? reached.first : reached.last;
  const lineAt = (index: number): Line => ({
    label: String(index + 1),
    pieces: piecesOf(lines[index] as JsonLine),
    isMarked: path !== undefined && index >= reached.first && index <= last,
  });
  const place = missing ? `No “${missing}” here` : undefined;
  return { length: lines.length, lineAt, fault: path && { line: reached.first, place } };
}

export function listingText({ length, lineAt }: Listing): string {
  return Array.from({ length }, (_, index) =>
    lineAt(index)
      .pieces.map(({ text }) => text)
      .join(''),
  ).join('\n');
}
