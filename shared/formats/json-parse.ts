/** `JSON.parse`, with strict UTF-8, exact integers and long decimals, a bound on depth and failures that say where. */
import { JsonParseError } from '../failure/errors.js';
import { type KeepDigits, type LargeNumber, scanJson } from './json-scan.js';
import { MAX_DEPTH } from './limits.js';
import { plainlyNot } from './sniff.js';
import { firstInvalidByte, notUtf8Message, strictUtf8, withoutByteOrderMark } from './utf8.js';

/** JSON this long has its depth checked before it is built: megabytes of brackets would not fit in memory. */
const JSON_SCAN_FIRST_BYTES = 256 * 1024;

type Container = Record<string, unknown>;

const BYTE_ORDER_MARK_BYTES = 3;

/** Whether each number in a value is smaller than `bound`, and the value nests no deeper than it may. */
function isWithin(bound: number, value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) < bound;
  return typeof value !== 'object' || value === null || membersAreWithin(bound, value, depth);
}

/** Apart from `isWithin`, so that the compiler can inline that, and only a container costs a call. */
function membersAreWithin(bound: number, value: object, depth: number): boolean {
  if (depth === MAX_DEPTH) return false;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++)
      if (!isWithin(bound, value[index], depth + 1)) return false;
  } else {
    for (const name in value) if (!isWithin(bound, (value as Container)[name], depth + 1)) return false;
  }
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

/** Below this, a double changes the whole digits only of a decimal that has .99 after them. */
const COARSE_DOUBLES = 2 ** 47;

/** Whether `value`, which `JSON.parse` made of `text`, can stand. Most records are spared the search for digits. */
function isExact(value: unknown, text: string): boolean {
  if (isWithin(COARSE_DOUBLES, value, 0)) return !text.includes('.99') || !LONG_FRACTION.test(text);
  return isWithin(FIRST_STAND_IN, value, 0) && !LONG_FRACTION.test(text);
}

/** A parser for one stream of records. It throws `JsonParseError`. `keepDigits` defaults to `outgrowsDouble`. */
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
        if (isExact(value, text)) return value;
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
