/** Turns whatever was thrown into bounded text. */
import { loadUtil } from '../builtins.js';
import {
  CAUSE_MAX_DEPTH,
  ERROR_MESSAGE_MAX_CHARS,
  ERROR_NAME_MAX_CHARS,
  ERROR_TEXT_READ_CHARS,
  STACK_TRACE_MAX_CHARS,
} from '../limits.js';
import type { ErrorType } from './error-types.js';
import { type DecodeError, type FailureLocation, failureKind } from './errors.js';
import { fingerprint } from './fingerprint.js';

export type Redactor = (text: string) => string;

export interface ErrorText {
  name: string;
  message: string;
  stack: string | null;
  location?: FailureLocation | undefined;
  /** The client's code for the error, such as a SQLSTATE or an HTTP status. */
  code?: string | undefined;
}

export interface DescribedFailure extends ErrorText {
  fingerprint: string;
}

export type FailureDescriber = (error: unknown, type: ErrorType, step: string) => DescribedFailure;

/** The name given to a thrown string, number, null or plain object. */
const NOT_AN_ERROR = 'NonError';

function isErrorLike(value: unknown): value is Error {
  return typeof (value as Error | null | undefined)?.message === 'string';
}

function show(value: unknown): string {
  if (typeof value === 'string') return value;
  return loadUtil().inspect(value, { depth: 3, breakLength: Number.POSITIVE_INFINITY, maxArrayLength: 20 });
}

/** `class PaymentError extends Error {}` inherits the name "Error". */
function nameOf(error: Error): string {
  if (typeof error.name !== 'string' || error.name === '') return NOT_AN_ERROR;
  return error.name === 'Error' && error instanceof Error ? error.constructor.name || error.name : error.name;
}

function stackOf(error: Error): string | null {
  if (typeof error.stack !== 'string') return null;
  const chain: unknown[] = [error];
  let { cause } = error;
  while (cause != null && chain.length < CAUSE_MAX_DEPTH && !chain.includes(cause)) {
    chain.push(cause);
    cause = (cause as Error).cause;
  }
  return chain
    .map((link) => (isErrorLike(link) && typeof link.stack === 'string' ? link.stack : show(link)))
    .join('\nCaused by: ');
}

function read(error: unknown): ErrorText {
  try {
    if (!isErrorLike(error)) return { name: NOT_AN_ERROR, message: show(error), stack: null };
    const kind = failureKind(error);
    if (kind === 'json' || kind === 'decode' || kind === 'validation') {
      return {
        name: error.name,
        message: error.message,
        stack: null,
        location: (error as DecodeError).location,
      };
    }
    const { code } = error as { code?: unknown };
    return {
      name: nameOf(error),
      message: error.message,
      stack: stackOf(error),
      code: typeof code === 'string' ? cut(code, ERROR_NAME_MAX_CHARS) : undefined,
    };
  } catch {
    return { name: NOT_AN_ERROR, message: 'What was thrown cannot be read', stack: null };
  }
}

function cut(text: string, most: number): string {
  if (text.length <= most) return text;
  return `${text.slice(0, most - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

/** A redactor that fails must not let the text through. */
function clean(text: string, most: number, redact: Redactor | undefined): string {
  if (!redact) return cut(text, most);
  try {
    const redacted = redact(cut(text, ERROR_TEXT_READ_CHARS));
    if (typeof redacted === 'string') return cut(redacted, most);
  } catch {}
  return '[withheld: redact() threw or gave no text]';
}

export function describeError(error: unknown, redact: Redactor | undefined): ErrorText {
  const { name, message, stack, location, code } = read(error);
  return {
    name: cut(name, ERROR_NAME_MAX_CHARS),
    message: clean(message, ERROR_MESSAGE_MAX_CHARS, redact),
    stack: stack === null ? null : clean(stack, STACK_TRACE_MAX_CHARS, redact),
    location,
    code,
  };
}

/** Describes the failures of one invocation. */
export function failureDescriber(redact: Redactor | undefined): FailureDescriber {
  return (error, type, step) => {
    const text = describeError(error, redact);
    return { ...text, fingerprint: fingerprint(type, step, text.name, text.message) };
  };
}
