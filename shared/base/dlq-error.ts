import type { ErrorCode } from './error-codes.js';

/**
 * A fault of set-up or of the surroundings, as opposed to a record's. `code` is stable, and the message gives the
 * cause and what to do. The `dlq` command prints it without a stack trace.
 */
export class DlqError extends Error {
  override readonly name: string = 'DlqError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** Also true for an error from another copy of this package, or one that has crossed a process boundary. */
export function isDlqError(error: unknown, code?: ErrorCode): error is DlqError {
  const candidate = error as Partial<DlqError> | null | undefined;
  return candidate?.name === 'DlqError' && (code === undefined || candidate.code === code);
}

export function invalidOption(name: string, problem: string): DlqError {
  return new DlqError('INVALID_OPTION', `Option "${name}" ${problem}.`);
}

/** For our own and the SDKs' errors. What a handler throws goes through `failure/describe.ts`. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message || error.name : String(error);
}

/** For a message that is quoted inside a sentence of ours. */
export function withoutFullStop(message: string): string {
  return message.replace(/\.$/, '');
}
