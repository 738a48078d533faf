/** `JSON.parse`, with strict UTF-8, exact integers, a bound on depth and failures that say where. */
import { JsonParseError } from '../failure/errors.js';
import { type KeepDigits, type LargeNumber, scanJson } from './json-scan.js';
import { JSON_SCAN_FIRST_BYTES, MAX_DEPTH } from './limits.js';
import { plainlyNot } from './sniff.js';
import { firstInvalidByte, notUtf8Message, strictUtf8, withoutByteOrderMark } from './utf8.js';

type Container = Record<string, unknown>;

const BYTE_ORDER_MARK_BYTES = 3;

/** False when `JSON.parse` may have rounded an integer, or the value nests too deeply. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return typeof value !== 'object' || value === null || hasPlainMembers(value, depth);
}

/** Apart from `isPlain`, so that the compiler can inline that, and only a container costs a call. */
function hasPlainMembers(value: object, depth: number): boolean {
  if (depth === MAX_DEPTH) return false;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) if (!isPlain(value[index], depth + 1)) return false;
    return true;
  }
  for (const name in value) if (!isPlain((value as Container)[name], depth + 1)) return false;
  return true;
}

/** The nth large number is parsed as 2^53 + 2n. No other number in the text is that large, so none is mistaken. */
const FIRST_STAND_IN = 2 ** 53;

function restore(value: unknown, large: LargeNumber[]): unknown {
  if (typeof value === 'number') {
    return value < FIRST_STAND_IN ? value : large[(value - FIRST_STAND_IN) / 2]?.value;
  }
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) value[index] = restore(value[index], large);
  } else if (typeof value === 'object' && value !== null) {
    for (const name in value) {
      const member = (value as Container)[name];
      const exact = restore(member, large);
      if (exact !== member) (value as Container)[name] = exact;
    }
  }
  return value;
}

function parseExactly(bytes: Buffer, start: number, large: LargeNumber[]): unknown {
  let text = '';
  let from = start;
  for (const [index, number] of large.entries()) {
    text += `${bytes.toString(undefined, from, number.start)}${FIRST_STAND_IN + 2 * index}`;
    from = number.end;
  }
  return restore(JSON.parse(text + bytes.toString(undefined, from)), large);
}

function notUtf8(bytes: Buffer, start: number): JsonParseError {
  const byte = firstInvalidByte(bytes);
  try {
    scanJson(bytes, start);
  } catch (error) {
    // A cut through a character is a cut like any other, and binary data is first of all not JSON.
    const at = (error as JsonParseError).location?.byte ?? 0;
    if (at <= byte || (at === bytes.length && bytes.length - byte < 4)) return error as JsonParseError;
  }
  return new JsonParseError(plainlyNot('JSON', bytes, 'json') ?? notUtf8Message(byte), {
    location: { byte },
  });
}

/** Most bad records are cut off, and need the scan anyway: this spares them a `JSON.parse` that throws. */
function looksCutOff(text: string): boolean {
  return text.startsWith('{') && !text.endsWith('}') && !text.trimEnd().endsWith('}');
}

/** A number of over 15 digits has at least 8 on one side of its point. */
const LONG_FRACTION = /\.(?:\d{8}|(?<=\d{8}\.))/;

/** A parser for one stream of records. It throws `JsonParseError`. */
export function jsonParser(keepDigits?: KeepDigits): (bytes: Buffer) => unknown {
  // Bad records and large ids come in runs, and a `JSON.parse` that throws or is repeated costs more than a scan.
  let lastNeededScan = false;

  return (bytes) => {
    const whole = strictUtf8(bytes);
    const start = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? BYTE_ORDER_MARK_BYTES : 0;
    if (whole === null) throw notUtf8(bytes, start);
    const text = withoutByteOrderMark(whole);

    const needsScan =
      lastNeededScan ||
      bytes.length >= JSON_SCAN_FIRST_BYTES ||
      looksCutOff(text) ||
      (keepDigits && LONG_FRACTION.test(text));
    if (!needsScan) {
      try {
        const value: unknown = JSON.parse(text);
        if (isPlain(value, 0)) return value;
      } catch {
        // The scan finds the same fault, and says where.
      }
    }
    lastNeededScan = true;
    const large = scanJson(bytes, start, keepDigits);
    if (large.length > 0) return parseExactly(bytes, start, large);
    lastNeededScan = false;
    return JSON.parse(text);
  };
}
