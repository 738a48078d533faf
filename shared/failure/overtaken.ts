import { BusinessRuleError } from './errors.js';

/** For a record that was given up, and comes again after a crash, when later records of its key have been applied. */
export function overtakenError(): Error {
  const error = new BusinessRuleError(
    'The record failed for good, and a later record of its key was applied before that failure was stored. Replay it to try it again',
  );
  error.name = 'OvertakenError';
  return error;
}
