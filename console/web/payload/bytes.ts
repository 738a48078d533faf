/** Bytes without Node's Buffer. */

import { asText } from '../../../cli/output/bytes.js';

export { asText };

export function fromBase64(base64: string): Uint8Array<ArrayBuffer> {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
}

export const hexOf = (byte: number): string => byte.toString(16).padStart(2, '0');

export const toHex = (bytes: Uint8Array, between = ''): string => Array.from(bytes, hexOf).join(between);

/** Null unless it is pairs of hex digits, with any white space between them. */
export function fromHex(text: string): Uint8Array | null {
  const words = text.trim().replace(/^0x/i, '').split(/\s+/);
  if (words.some((word) => word.length % 2 !== 0 || /[^\da-f]/i.test(word))) return null;
  return Uint8Array.from(words.join('').match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

export function textOrHex(bytes: Uint8Array): string {
  return asText(bytes) ?? `0x${toHex(bytes)}`;
}
