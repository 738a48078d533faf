import { DecodeError } from '../failure/errors.js';
import { Fault } from './binary/fault.js';
import type { Format } from './format.js';
import { plainlyNot } from './sniff.js';
import { firstInvalidByte, notUtf8Message, strictUtf8, wellFormed, withoutByteOrderMark } from './utf8.js';

export function decodeText(bytes: Buffer): string {
  const decoded = strictUtf8(bytes);
  if (decoded !== null) return withoutByteOrderMark(decoded);
  const byte = firstInvalidByte(bytes);
  const message = plainlyNot('UTF-8 text', bytes, 'json', 'xml', 'base64-json') ?? notUtf8Message(byte);
  throw new DecodeError(message, { location: { byte } });
}

function encodeText(value: unknown): Buffer {
  try {
    return Buffer.from(wellFormed(value));
  } catch (caught) {
    throw Fault.toEncodeError(caught);
  }
}

/**
 * UTF-8 text, without a leading byte-order mark. Other bytes fail the record.
 *
 * @example consumer({ value: text(), process: (record) => console.log(record.value.length) });
 */
export function text(): Format<string> {
  return { name: 'text', decode: decodeText, encode: encodeText };
}
