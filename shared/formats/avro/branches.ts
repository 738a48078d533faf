/** Remembers which type each value was read as, since records of two types may have the same fields. */
import { type Fields, isPlainObject } from '../objects.js';
import { andThen, type Schema } from '../validate.js';

/** What a map is read as. No record has this name. */
export const MAP_BRANCH = '';

class Existing {
  constructor(value: object) {
    // biome-ignore lint/correctness/noConstructorReturn: a subclass then puts its private field on `value`
    return value;
  }
}

/** A private field is hidden from JSON and from tests of equality, and costs a fraction of an entry in a WeakMap. */
class Marked extends Existing {
  readonly #branch: string;

  constructor(value: object, branch: string) {
    super(value);
    this.#branch = branch;
  }

  static branchOf(value: unknown): string | undefined {
    return typeof value === 'object' && value !== null && #branch in value ? value.#branch : undefined;
  }
}

/** For a value that has no mark yet. */
export const markBranch = (value: object, branch: string): object => new Marked(value, branch);

export const markedBranch = Marked.branchOf;

/**
 * The full name of the record type that `avro()` read this value as. Undefined for anything else, a copy included.
 *
 * @example if (branchOf(record.value.event) === 'shop.Cancelled') cancel(record.value.event);
 */
export function branchOf(value: unknown): string | undefined {
  return markedBranch(value) || undefined;
}

const isContainer = (value: unknown): value is Fields => Array.isArray(value) || isPlainObject(value);

/** Fields may have been added or taken away, but none that both have differs. */
function agrees(read: unknown, copy: unknown): boolean {
  if (!isContainer(read) || !isContainer(copy)) return Object.is(read, copy);
  if (Array.isArray(read) && read.length !== copy.length) return false;
  return Object.keys(copy).every((name) => !Object.hasOwn(read, name) || agrees(read[name], copy[name]));
}

function copyMarks(read: unknown, copy: unknown): void {
  if (read === copy || !isContainer(read) || !isContainer(copy)) return;
  // Items that have changed may also have moved, and no mark is better than another item's.
  if (Array.isArray(read) && !(read.some(isContainer) && agrees(read, copy))) return;
  const branch = markedBranch(read);
  if (branch !== undefined && markedBranch(copy) === undefined && Object.isExtensible(copy)) {
    markBranch(copy, branch);
  }
  for (const name in read) copyMarks(read[name], copy[name]);
}

/** Most schemas give a copy of what they accept. This one's has the marks of the original. */
export function keepingBranches(schema: Schema | undefined): Schema | undefined {
  if (schema === undefined) return undefined;
  const standard = schema['~standard'];
  const validate: typeof standard.validate = (value) =>
    andThen(standard.validate(value), (result) => {
      if (!result.issues) copyMarks(value, result.value);
      return result;
    });
  return { '~standard': { ...standard, validate } };
}
