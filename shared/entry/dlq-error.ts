import { DlqError as OwnError } from '../base/dlq-error.js';

export type DlqError = OwnError;

/** A fault of set-up or of the surroundings. A program may make one with a code of its own. */
export const DlqError = OwnError as new (code: string, message: string, options?: ErrorOptions) => DlqError;
