/** Without padding, the last character must have no bits left over, which most plain words fail. */
const BASE64 =
  /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=|[A-Za-z0-9+/][AQgw]|[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048])?$/;

/** Only text this short meets the pattern. Decoding checks longer text five times as fast. */
const SHORT_CHARS = 32;
const PIECE_CHARS = 64 * 1024;
const scratch = Buffer.allocUnsafe((PIECE_CHARS / 4) * 3);

/** The decoder reads only such a character's low byte, and so takes Ł for A. Searching one-byte text takes no time. */
const WIDE_CHARACTER = /[\u0100-\uffff]/;

/** For whole groups of four characters. One that is skipped leaves the bytes short. */
function decodesWhole(piece: string, padding: number): boolean {
  // The decoder also takes the URL-safe alphabet, in which ids such as order-17 are valid.
  if (piece.includes('-') || piece.includes('_') || WIDE_CHARACTER.test(piece)) return false;
  return scratch.write(piece, 'base64') === (piece.length / 4) * 3 - padding;
}

/** `Buffer.from` skips what is not base64, which would silently change a record. */
export function isBase64(value: unknown): value is string {
  if (typeof value !== 'string') return false;
  const { length } = value;
  if (length <= SHORT_CHARS) return BASE64.test(value);
  if (length <= PIECE_CHARS && length % 4 === 0)
    return decodesWhole(value, value[length - 1] !== '=' ? 0 : value[length - 2] !== '=' ? 1 : 2);
  const tailStart = (length - 1) & ~3;
  for (let at = 0; at < tailStart; at += PIECE_CHARS) {
    if (!decodesWhole(value.slice(at, Math.min(at + PIECE_CHARS, tailStart)), 0)) return false;
  }
  return BASE64.test(value.slice(tailStart));
}
