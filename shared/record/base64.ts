/** Without padding, the last character must have no bits left over, which most plain words fail. */
const BASE64 =
  /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=|[A-Za-z0-9+/][AQgw]|[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048])?$/;

/** Only this many characters at the end meet the pattern. Decoding checks the rest five times as fast. */
const TAIL_CHARS = 16;
const PIECE_CHARS = 64 * 1024;
const scratch = Buffer.allocUnsafe((PIECE_CHARS / 4) * 3);

/** `Buffer.from` skips what is not base64, which would silently change a record. */
export function isBase64(value: unknown): value is string {
  if (typeof value !== 'string') return false;
  const tailStart = Math.max(0, value.length - TAIL_CHARS) & ~3;
  for (let at = 0; at < tailStart; at += PIECE_CHARS) {
    const piece = value.slice(at, Math.min(at + PIECE_CHARS, tailStart));
    if (scratch.write(piece, 'base64') !== (piece.length / 4) * 3) return false;
    // The decoder also takes the URL-safe alphabet, in which ids such as order-17 are valid.
    if (piece.includes('-') || piece.includes('_')) return false;
  }
  return BASE64.test(value.slice(tailStart));
}
