/** Allocating a buffer costs five times as much as decoding base64 into it, so one buffer is lent again and again. */

/** A record up to this size is decoded in a buffer that the next one uses again. */
export const LENT_BYTES = 64 * 1024;

const lent = Buffer.allocUnsafeSlow(LENT_BYTES);
/** By length. For a short key or value, making the view costs as much as filling it. */
const views = new Array<Buffer | undefined>(2048);

/** Functions are listed and not formats, so that a copy of a format with another `decode` is not taken for one. */
const borrowers = new WeakSet<object>();

/** The bytes of this base64, which the next call overwrites. */
export function borrowBytes(base64: string): Buffer {
  if (base64.length > LENT_BYTES) return Buffer.from(base64, 'base64');
  const length = lent.write(base64, 'base64');
  if (length >= views.length) return lent.subarray(0, length);
  views[length] ??= lent.subarray(0, length);
  return views[length];
}

/** Marks a `decode` that has finished with its bytes when it returns or throws. */
export function borrowing<Decode extends object>(decode: Decode): Decode {
  borrowers.add(decode);
  return decode;
}

export function isBorrowing(decode: object): boolean {
  return borrowers.has(decode);
}
