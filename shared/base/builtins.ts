/**
 * Node's modules that a healthy batch does not need, loaded at first use. Importing them would add to every cold start, and
 * cost it more than the rest of this package does.
 */
import type * as Crypto from 'node:crypto';

export const loadZlib = (): typeof import('node:zlib') => process.getBuiltinModule('node:zlib');
export const loadUtil = (): typeof import('node:util') => process.getBuiltinModule('node:util');
export const loadFs = (): typeof import('node:fs') => process.getBuiltinModule('node:fs');

let crypto: typeof Crypto | undefined;

/** In hex, cut to `digits`. */
export function sha256(data: string | Buffer, digits?: number): string {
  crypto ??= process.getBuiltinModule('node:crypto');
  return crypto.hash('sha256', data).slice(0, digits);
}
