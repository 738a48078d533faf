import { isDeepStrictEqual } from 'node:util';
import { DecodeError } from '../../failure/errors.js';

/**
 * For bytes that may be read in several ways: the value that every way which works agrees on. Throws `ambiguity`
 * where they differ, and the first way's failure where none works.
 */
export function onlyReading(readings: (() => unknown)[], ambiguity: string): unknown {
  const values: unknown[] = [];
  const failures: unknown[] = [];
  for (const read of readings) {
    try {
      values.push(read());
    } catch (caught) {
      failures.push(caught);
    }
  }
  if (values.length === 0) throw failures[0];
  if (values.some((value) => !isDeepStrictEqual(value, values[0]))) throw new DecodeError(ambiguity);
  return values[0];
}
