import { hash } from 'node:crypto';

/** In hex, cut to `digits`. */
export function sha256(data: string | Buffer, digits?: number): string {
  return hash('sha256', data).slice(0, digits);
}
