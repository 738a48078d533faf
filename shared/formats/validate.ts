/** Runs a Standard Schema (Zod, Valibot, ArkType and others) over what a format has decoded. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { invalidOption } from '../base/dlq-error.js';
import { ValidationError } from '../failure/errors.js';
import { messagePattern } from '../failure/fingerprint.js';
import { borrowing, isBorrowing } from './borrowed-bytes.js';
import { FILTERED, type Format } from './format.js';
import { VALIDATE_RULE } from './options.js';
import { atPath, COMPLAINT_MAX_CHARS, type Path, QUOTED_MAX_CHARS } from './wording.js';

/** A message names this many of a schema's complaints, out of this many that it looks at. */
const ISSUES_SHOWN = 3;
const ISSUES_READ = 50;

export type Schema<Output = unknown> = StandardSchemaV1<unknown, Output>;

export interface Issue {
  path: Path;
  message: string;
}

const QUOTED_TEXT = /"((?:[^"\\]|\\.)*)(?:"|$)/gs;

/** Some libraries repeat the refused value, whatever its size. */
function withShortQuotes(message: string): string {
  if (message.length <= QUOTED_MAX_CHARS) return message;
  return message
    .slice(0, COMPLAINT_MAX_CHARS)
    .replace(QUOTED_TEXT, (whole, text: string) =>
      text.length > QUOTED_MAX_CHARS ? `"${text.slice(0, QUOTED_MAX_CHARS).replace(/\\+$/, '')}…"` : whole,
    );
}

/** One fault in many items of a list is named once, so that their number does not change the fingerprint. */
export function refusal(issues: readonly Issue[]): ValidationError {
  const complaints = new Map<string, string>();
  for (const { path, message } of issues) {
    const complaint = atPath(path, withShortQuotes(message));
    const cause = issues.length === 1 ? '' : messagePattern(complaint);
    if (!complaints.has(cause)) complaints.set(cause, complaint);
    if (complaints.size === ISSUES_SHOWN) break;
  }
  const message = [...complaints.values()].join('; ') || 'The schema refuses the value';
  return new ValidationError(message, { location: { path: issues[0]?.path ?? [] } });
}

function plainIssue({ path = [], message }: StandardSchemaV1.Issue): Issue {
  const keys = Array.from(path, (segment) => (typeof segment === 'object' ? segment?.key : segment));
  return { path: keys.map((key) => (typeof key === 'number' ? key : String(key))), message };
}

function accepted<T>(result: StandardSchemaV1.Result<T>): T {
  if (result.issues) throw refusal(result.issues.slice(0, ISSUES_READ).map(plainIssue));
  return result.value;
}

function standardOf<T>(schema: Schema<T>, option: string): Schema<T>['~standard'] {
  const standard = (schema as Partial<Schema<T>> | null)?.['~standard'];
  if (typeof standard?.validate !== 'function') {
    throw invalidOption(option, `must be ${VALIDATE_RULE.expected}`);
  }
  return standard;
}

/** A function that gives the schema's output or throws. It returns a promise only when the schema does. */
function validator<T>(schema: Schema<T>, option: string): (value: unknown) => T | Promise<T> {
  const standard = standardOf(schema, option);
  return (value) => {
    const result = standard.validate(value);
    return 'then' in result ? Promise.resolve(result).then(accepted) : accepted(result);
  };
}

/** Goes on with a value now, or with a promise's value when it comes. */
export function andThen<A, B>(value: A | Promise<A>, next: (value: A) => B | Promise<B>): B | Promise<B> {
  return value instanceof Promise ? value.then(next) : next(value);
}

function checked<T>(format: Format<unknown>, validate: (value: unknown) => T | Promise<T>): Format<T> {
  const check = (value: unknown) => (value === FILTERED ? FILTERED : validate(value));
  const decode: Format<T>['decode'] = (bytes, context) =>
    andThen<unknown, T | typeof FILTERED>(format.decode(bytes, context), check);
  const encode = format.encode?.bind(format);
  return {
    name: format.name,
    ...(format.changeData && { changeData: format.changeData }),
    decode: isBorrowing(format.decode) ? borrowing(decode) : decode,
    stages: { decoder: format, validate: check },
    // A schema may transform its input, so it judges the value as a consumer would read it, not as it was given.
    ...(encode && {
      encode: (value, context) =>
        andThen(encode(value, context), (bytes) =>
          andThen(decode(bytes as Buffer, { ...context, headers: [], schemaMetadata: null }), () => bytes),
        ),
    }),
  };
}

/** The format with its `validate` option applied. Without a schema, `T` is the caller's word. */
export function validated<T>(
  format: Format<unknown>,
  schema: Schema<T> | undefined,
  option = 'validate',
): Format<T> {
  return schema === undefined ? (format as Format<T>) : checked(format, validator(schema, option));
}

/** What a format that gives a list gives, under a schema for the list or for one item. */
export type ListOf<T> = T extends readonly unknown[] ? T : T[];

/** A Standard Schema does not say what it describes, but only one for a list looks inside `[null]`. */
function describesList(standard: Schema['~standard']): boolean | Promise<boolean> {
  const isAboutList = (result: StandardSchemaV1.Result<unknown>): boolean =>
    result.issues
      ? result.issues.some((issue) => plainIssue(issue).path[0] === 0)
      : Array.isArray(result.value);
  try {
    const result = standard.validate([null]);
    return 'then' in result ? Promise.resolve(result).then(isAboutList, () => false) : isAboutList(result);
  } catch {
    return false;
  }
}

function acceptedItems(results: StandardSchemaV1.Result<unknown>[]): unknown[] {
  return results.map((result, index) => {
    if (!result.issues) return result.value;
    const issues = result.issues.slice(0, ISSUES_READ).map(plainIssue);
    throw refusal(issues.map(({ path, message }) => ({ path: [index, ...path], message })));
  });
}

/** As `validated`, for a format that gives a list. The schema may describe the list, or each of its items. */
export function validatedList<T>(
  format: Format<unknown[]>,
  schema: Schema<T> | undefined,
): Format<ListOf<T>> {
  if (schema === undefined) return format as Format<ListOf<T>>;
  const standard = standardOf(schema, 'validate');
  const whole = validator(schema, 'validate');
  const each = (items: unknown[]): unknown[] | Promise<unknown[]> => {
    const results: ReturnType<typeof standard.validate>[] = [];
    for (const item of items) {
      const result = standard.validate(item);
      results.push(result);
      if ('issues' in result && result.issues) break;
    }
    if (results.some((result) => 'then' in result)) return Promise.all(results).then(acceptedItems);
    return acceptedItems(results as StandardSchemaV1.Result<T>[]);
  };
  const isList = describesList(standard);
  const validate = (items: unknown) =>
    andThen<boolean, unknown>(isList, (list) => (list ? whole(items) : each(items as unknown[])));
  return checked(format, validate) as Format<ListOf<T>>;
}
