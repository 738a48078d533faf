/** Allocating a buffer costs five times as much as decoding base64 into it, so one buffer is lent again and again. */
import { LENT_BYTES } from './limits.js';

const lent = Buffer.allocUnsafeSlow(LENT_BYTES);

/** Functions are listed and not formats, so that a copy of a format with another `decode` is not taken for one. */
const borrowers = new WeakSet<object>();

/** The bytes of this base64, which the next call overwrites. */
export function borrowBytes(base64: string): Buffer {
  return base64.length > LENT_BYTES
    ? Buffer.from(base64, 'base64')
    : lent.subarray(0, lent.write(base64, 'base64'));
}

/** Marks a `decode` that has finished with its bytes when it returns or throws. */
export function borrowing<Decode extends object>(decode: Decode): Decode {
  borrowers.add(decode);
  return decode;
}

export function isBorrowing(decode: object): boolean {
  return borrowers.has(decode);
}
