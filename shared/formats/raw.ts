import type { Format } from './format.js';

/**
 * The bytes as they came. It never fails.
 *
 * @example consumer({ value: raw(), process: (record) => upload(record.value) });
 */
export function raw(): Format<Buffer> {
  return { name: 'raw', decode: (bytes) => bytes };
}
