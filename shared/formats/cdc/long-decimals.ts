import { parseDecimal, unscaledAt } from '../exact-parse.js';

/**
 * Maxwell, and Debezium with `decimal.format=NUMERIC`, write a DECIMAL column as a JSON number. True for the text
 * of a number that a double would round.
 */
export function isLongDecimal(literal: string): boolean {
  let isNumber = false;
  try {
    const { unscaled, scale } = parseDecimal(literal);
    isNumber = true;
    return unscaledAt(scale, Number(literal)) !== unscaled;
  } catch {
    return isNumber;
  }
}
