import { isUtf8 } from 'node:buffer';
import { Fault, misfit } from './binary/fault.js';

const BYTE_ORDER_MARK = 0xfeff;
const REPLACEMENT = '\ufffd';
const REPLACEMENT_BYTES = Buffer.from(REPLACEMENT);

/** The text of these bytes, or null when they are not UTF-8. */
export function strictUtf8(bytes: Buffer, start = 0, end = bytes.length): string | null {
  const text = bytes.toString(undefined, start, end);
  // Node writes U+FFFD for bad bytes, and searching one-byte text for it takes no time at all.
  return text.includes(REPLACEMENT) && !isUtf8(bytes.subarray(start, end)) ? null : text;
}

export const LONE_SURROGATE = /\p{Surrogate}/u;

/** Text that UTF-8 can hold. Node would write U+FFFD for half of a surrogate pair. Throws `Fault`. */
export function wellFormed(value: unknown): string {
  if (typeof value !== 'string') throw misfit('a string', value);
  if (LONE_SURROGATE.test(value)) throw new Fault('the text holds half of a surrogate pair');
  return value;
}

export function withoutByteOrderMark(text: string): string {
  return text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text;
}

/** Where bytes that are not UTF-8 first go wrong. */
export function firstInvalidByte(bytes: Buffer): number {
  const text = bytes.toString();
  let byte = 0;
  let from = 0;
  for (let at = text.indexOf(REPLACEMENT); at !== -1; at = text.indexOf(REPLACEMENT, from)) {
    byte += Buffer.byteLength(text.slice(from, at));
    if (!REPLACEMENT_BYTES.equals(bytes.subarray(byte, byte + REPLACEMENT_BYTES.length))) break;
    byte += REPLACEMENT_BYTES.length;
    from = at + 1;
  }
  return byte;
}

export function notUtf8Message(byte: number): string {
  return `Not UTF-8 at byte ${byte}: the text is cut off, binary, or in another encoding such as Windows-1252`;
}
