import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';

/** UTF-8, unless the file begins with UTF-16's byte-order mark. */
export const fileEncoding = (head: Uint8Array): string => getBOMEncoding(head) ?? 'utf-8';

/** Without the byte-order mark. Throws for bytes that the encoding does not allow. */
export function fileText(bytes: Uint8Array): string {
  return new TextDecoder(fileEncoding(bytes), { fatal: true }).decode(bytes);
}
