/** From bytes to text and a separator, as spreadsheets and Windows write them. */
import { DecodeError } from '../../failure/errors.js';
import { fileEncoding, fileText } from '../file-text.js';
import { plainlyNot } from '../sniff.js';
import { decodeText } from '../text.js';

/** The separator is looked for in this much of a CSV record, which is more than any first row. */
const CSV_DETECTION_CHARS = 64 * 1024;

const SEPARATORS = [',', ';', '\t', '|'];
/** Excel reads a first line such as `sep=;` as the file's separator. */
const SEPARATOR_LINE = /^"?sep=([^\r\n"])"?(?:\r\n|\n|\r)/i;

/** UTF-8, or UTF-16 behind its byte-order mark, which is Excel's "Unicode text". */
export function csvText(bytes: Buffer): string {
  if (fileEncoding(bytes) === 'utf-8') {
    // Such bytes are often valid UTF-8, and would otherwise pass as a row or two.
    const message = plainlyNot('CSV', bytes, 'xml', 'base64-json');
    if (message) throw new DecodeError(message, { location: { byte: 0 } });
    return decodeText(bytes);
  }
  try {
    return fileText(bytes);
  } catch {
    throw new DecodeError('The value begins as UTF-16 and is not: it is cut off or damaged');
  }
}

export function splitSeparatorLine(text: string): { declared: string | undefined; body: string } {
  const line = SEPARATOR_LINE.exec(text);
  return { declared: line?.[1], body: line ? text.slice(line[0].length) : text };
}

/** How many fields each separator would give the first row in which any of them stands outside quotes. */
function firstRowWidths(text: string, quote: string | null): Map<string, number> {
  const widths = new Map<string, number>();
  let quoted = false;
  for (const character of text.slice(0, CSV_DETECTION_CHARS)) {
    if (character === quote) quoted = !quoted;
    else if (quoted) continue;
    else if (SEPARATORS.includes(character)) widths.set(character, (widths.get(character) ?? 1) + 1);
    else if ((character === '\n' || character === '\r') && widths.size > 0) break;
  }
  return widths;
}

/** The separators worth trying, the likeliest first. */
export function likelySeparators(text: string, quote: string | null, width: number | undefined): string[] {
  if (width === 1) return [','];
  const widths = [...firstRowWidths(text, quote)].sort(([, a], [, b]) => b - a);
  const fitting = widths.filter(([, found]) => found === width);
  const separators = (fitting.length > 0 ? fitting : widths).map(([separator]) => separator);
  return separators.length > 0 ? separators : [','];
}
