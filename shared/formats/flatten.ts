import { MIB } from '../base/limits.js';
import { ValidationError } from '../failure/errors.js';
import { MAX_DEPTH } from './limits.js';
import { type Fields, isPlainObject, setOwn } from './objects.js';
import { kindText, pathText, quoted } from './wording.js';

/** Each flattened name repeats those of its parents, so a small value could make gigabytes of names. */
const MAX_FLAT_NAME_CHARS = 16 * MIB;

const refusal = (path: string[], message: string): ValidationError =>
  new ValidationError(message, { location: { path } });

/**
 * Joins the names of nested objects with dots. Arrays, bytes, dates and empty objects stay as they are. Throws
 * `ValidationError` where two fields would get one name.
 *
 * @example flatten({ a: { b: 1 } }); // { 'a.b': 1 }
 */
export function flatten(value: unknown): Record<string, unknown> {
  if (!isPlainObject(value)) throw refusal([], `flatten() takes an object, not ${kindText(value)}`);
  const flat: Fields = {};
  const parents = new Map<string, string[]>();
  let nameChars = 0;

  function visit(object: Fields, path: string[], prefix: string): void {
    if (path.length >= MAX_DEPTH) throw refusal([], `The value nests deeper than ${MAX_DEPTH} levels`);
    for (const [key, member] of Object.entries(object)) {
      const name = prefix + key;
      nameChars += name.length;
      if (nameChars > MAX_FLAT_NAME_CHARS) {
        throw refusal([], `The flattened names come to over ${MAX_FLAT_NAME_CHARS} characters`);
      }
      if (isPlainObject(member) && Object.keys(member).length > 0) {
        visit(member, [...path, key], `${name}.`);
        continue;
      }
      const earlier = parents.get(name);
      if (earlier) {
        const first = [...earlier, name.slice([...earlier, ''].join('.').length)];
        const both = `${pathText(first)} and ${pathText([...path, key])}`;
        throw refusal([...path, key], `The fields ${both} both flatten to ${quoted(name)}`);
      }
      parents.set(name, path);
      setOwn(flat, name, member);
    }
  }

  visit(value, [], '');
  return flat;
}
