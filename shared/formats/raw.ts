import { Fault, misfit } from './binary/fault.js';
import type { Format } from './format.js';

/** A copy, since the handler may use its buffer again before the bytes are sent. */
function encodeRaw(value: unknown): Buffer {
  if (value instanceof Uint8Array) return Buffer.from(value);
  throw Fault.toEncodeError(misfit('bytes', value));
}

/**
 * The bytes as they came. Decoding never fails.
 *
 * @example consumer({ value: raw(), process: (record) => upload(record.value) });
 */
export function raw(): Format<Buffer> {
  return { name: 'raw', decode: (bytes) => bytes, encode: encodeRaw };
}
