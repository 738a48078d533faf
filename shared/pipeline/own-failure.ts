import { describeError } from '../failure/describe.js';
import type { ErrorType } from '../failure/error-types.js';
import { fingerprint } from '../failure/fingerprint.js';
import type { Failure } from './task.js';

/** A failure that the pipeline finds itself, with nothing thrown. */
export function ownFailure(type: ErrorType, step: string, name: string, text: string, at: number): Failure {
  const { message } = describeError(text, undefined);
  const described = { name, message, stack: null, fingerprint: fingerprint(type, step, name, message) };
  return {
    type,
    retry: false,
    isUnavailable: false,
    retryAfter: 0,
    unexplained: false,
    ...described,
    step,
    at,
  };
}
