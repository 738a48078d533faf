import { invalidOption } from '../dlq-error.js';

/** Refuses an option that the format does not have: a misspelt `validate` would otherwise check nothing. */
export function checkOptions(format: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || '~standard' in options) {
    throw invalidOption(`${format}(options)`, `must be an object with some of: ${known.join(', ')}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw invalidOption(unknown, `is not one of ${format}()'s, which are: ${known.join(', ')}`);
  }
}
