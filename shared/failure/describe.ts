/** Turns whatever was thrown into bounded text, which keeps nothing of the error in memory. */
import { ERROR_MESSAGE_MAX_CHARS, ERROR_NAME_MAX_CHARS } from '../base/limits.js';
import { knownErrors } from './clients/look-up.js';
import { errorChain, errorCode, isErrorLike, orElse, type Thrown } from './error-chain.js';
import type { ErrorType } from './error-types.js';
import { type DecodeError, type FailureLocation, failureKind } from './errors.js';
import { fingerprint } from './fingerprint.js';
import { withoutSecrets } from './secrets.js';
import { fitStackTrace, joinedTraces } from './stack-trace.js';
import { cut, show } from './text.js';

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

/** Error text past this is dropped before `redact` sees it, so that a huge message costs little. */
const READ_CHARS = 64 * 1024;

/** The name given to a thrown string, number, null or plain object. */
const NOT_AN_ERROR = 'NonError';
const UNREADABLE = 'What was thrown cannot be read';
const WITHHELD = '[withheld: redact() threw or gave no text]';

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
  const safe = withoutSecrets(text);
  if (!redact) return safe;
  const result: unknown = orElse(() => redact(cut(safe, READ_CHARS)), null);
  return typeof result === 'string' ? result : WITHHELD;
}

function messageOf(error: unknown, redact: Redactor | undefined): string {
  const text = orElse(() => (isErrorLike(error) ? error.message : show(error)), UNREADABLE);
  return cut(redacted(text, redact), ERROR_MESSAGE_MAX_CHARS);
}

function isBadData(error: unknown): error is DecodeError {
  const kind = orElse(() => failureKind(error), undefined);
  return kind === 'json' || kind === 'decode' || kind === 'validation';
}

/** Empty for a format's error, whose message says it all and whose fault is in no line of code. */
const chainOf = (error: unknown): Thrown[] => (isBadData(error) ? [] : orElse(() => errorChain(error), []));

function errorText(error: unknown, chain: Thrown[], redact: Redactor | undefined): ErrorText {
  const trace = orElse(() => (isErrorLike(error) ? joinedTraces(chain) : null), null);
  return {
    name: errorName(error),
    message: messageOf(error, redact),
    stack: trace === null ? null : fitStackTrace(redacted(trace, redact)),
    location: isBadData(error) ? error.location : undefined,
    code: orElse(() => errorCode(chain), undefined),
  };
}

export function describeError(error: unknown, redact: Redactor | undefined): ErrorText {
  return errorText(error, chainOf(error), redact);
}

/**
 * Also fingerprints each failure, by its innermost error: a wrapper's message may quote the record, or be the same for
 * every fault.
 */
export function failureDescriber(redact: Redactor | undefined): FailureDescriber {
  return (error, type, step) => {
    const chain = chainOf(error);
    const { name, message, stack, location, code } = errorText(error, chain, redact);
    const inner =
      orElse(() => chain.findLast((link) => isErrorLike(link) && link.message !== ''), undefined) ?? error;
    const constraint = orElse(() => knownErrors().constraintOf(chain), '');
    const hash =
      inner === error
        ? fingerprint(type, step, name, message, constraint)
        : fingerprint(type, step, errorName(inner), messageOf(inner, redact), constraint);
    return { name, message, stack, location, code, fingerprint: hash };
  };
}
