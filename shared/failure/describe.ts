/** Turns whatever was thrown into bounded text, which keeps nothing of the error in memory. */
import { inspect } from 'node:util';
import {
  CAUSE_MAX_DEPTH,
  ERROR_MESSAGE_MAX_CHARS,
  ERROR_NAME_MAX_CHARS,
  ERROR_TEXT_READ_CHARS,
} from '../base/limits.js';
import { knownErrors } from './clients/look-up.js';
import { errorChain, errorCode, orElse } from './error-chain.js';
import type { ErrorType } from './error-types.js';
import { type DecodeError, type FailureLocation, failureKind } from './errors.js';
import { fingerprint, messagePattern } from './fingerprint.js';
import { stackWithSourceLines } from './source-lines.js';
import { fitStackTrace, SharedStackTraces } from './stack-traces.js';
import { cut } from './text.js';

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

/** All but the stack trace, which is costly to read. */
interface Summary extends Omit<ErrorText, 'stack'> {
  constraint?: string;
  hasStack: boolean;
}

/** The name given to a thrown string, number, null or plain object. */
const NOT_AN_ERROR = 'NonError';
const UNREADABLE: Summary = {
  name: NOT_AN_ERROR,
  message: 'What was thrown cannot be read',
  hasStack: false,
};
const WITHHELD = '[withheld: redact() threw or gave no text]';

function isErrorLike(value: unknown): value is Error {
  return typeof (value as Error | null | undefined)?.message === 'string';
}

function show(value: unknown): string {
  if (typeof value === 'string') return value;
  return inspect(value, { depth: 3, breakLength: Number.POSITIVE_INFINITY, maxArrayLength: 20 });
}

/** `class PaymentError extends Error {}` inherits the name "Error". */
function nameOf(error: Error): string {
  if (typeof error.name !== 'string' || error.name === '') return NOT_AN_ERROR;
  return error.name === 'Error' && error instanceof Error ? error.constructor.name || error.name : error.name;
}

/** As in a dead letter's `error_name`. */
export function errorName(error: unknown): string {
  return orElse(
    () => (isErrorLike(error) ? cut(nameOf(error), ERROR_NAME_MAX_CHARS) : NOT_AN_ERROR),
    NOT_AN_ERROR,
  );
}

/** A redactor that fails must not let the text through. */
function redacted(text: string, redact: Redactor | undefined): string {
  if (!redact) return text;
  const result: unknown = orElse(() => redact(cut(text, ERROR_TEXT_READ_CHARS)), null);
  return typeof result === 'string' ? result : WITHHELD;
}

function read(error: unknown): Summary {
  const kind = failureKind(error);
  if (kind === 'json' || kind === 'decode' || kind === 'validation') {
    const { name, message, location } = error as DecodeError;
    return { name, message, location, hasStack: false };
  }
  const chain = orElse(() => errorChain(error), []);
  const code = orElse(() => errorCode(chain), undefined);
  if (!isErrorLike(error)) return { name: NOT_AN_ERROR, message: show(error), code, hasStack: false };
  const constraint = orElse(() => knownErrors().constraintOf(chain), '');
  return { name: nameOf(error), message: error.message, code, constraint, hasStack: true };
}

function summarize(error: unknown, redact: Redactor | undefined): Summary {
  return orElse(() => {
    const summary = read(error);
    summary.name = cut(summary.name, ERROR_NAME_MAX_CHARS);
    summary.message = cut(redacted(summary.message, redact), ERROR_MESSAGE_MAX_CHARS);
    return summary;
  }, UNREADABLE);
}

/** The traces of an error and of its causes. */
function joinStacks(error: Error, stackOf: (link: Error) => unknown): string | null {
  let text = stackOf(error);
  if (typeof text !== 'string') return null;
  const chain: unknown[] = [error];
  let { cause } = error;
  while (cause != null && chain.length < CAUSE_MAX_DEPTH && !chain.includes(cause)) {
    const stack = isErrorLike(cause) ? stackOf(cause) : null;
    text += `\nCaused by: ${typeof stack === 'string' ? stack : show(cause)}`;
    chain.push(cause);
    cause = (cause as Error).cause;
  }
  return text as string;
}

function stackTrace(
  error: Error,
  redact: Redactor | undefined,
  stackOf: (link: Error) => unknown,
): string | null {
  const text = orElse(() => joinStacks(error, stackOf), null);
  return text === null ? null : fitStackTrace(redacted(text, redact));
}

export function describeError(error: unknown, redact: Redactor | undefined): ErrorText {
  const { name, message, location, code, hasStack } = summarize(error, redact);
  const stack = hasStack ? stackTrace(error as Error, redact, stackWithSourceLines) : null;
  return { name, message, stack, location, code };
}

/** Describes the failures of one invocation. It also fingerprints them, and errors of one cause share a stack trace. */
export function failureDescriber(redact: Redactor | undefined): FailureDescriber {
  const traces = new SharedStackTraces();
  return (error, type, step) => {
    const { name, message, location, code, constraint, hasStack } = summarize(error, redact);
    const hash = fingerprint(type, step, name, message, constraint);
    // One wrapper's message can hide different causes.
    const causeOf = (link: Error): string =>
      link === error
        ? hash
        : `${hash} ${link.name} ${messagePattern(cut(link.message, ERROR_NAME_MAX_CHARS))}`;
    const stack = hasStack
      ? stackTrace(error as Error, redact, (link) => traces.read(link, causeOf(link)))
      : null;
    return { name, message, stack, location, code, fingerprint: hash };
  };
}
