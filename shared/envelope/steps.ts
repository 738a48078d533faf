/**
 * A record's `steps` hold the result of each finished once-only step, under its name. They also hold the idempotency
 * key that any other step was given, so that it gets the same one after the record is edited.
 */
const KEY_PREFIX = 'kafka-lambda-dlq:key:';

export const keyEntryOf = (step: string): string => KEY_PREFIX + step;

/** The names of the steps that a retry or a replay does not run again. */
export function finishedSteps(steps: Readonly<Record<string, string>> | undefined): string[] {
  return Object.keys(steps ?? {}).filter((name) => !name.startsWith(KEY_PREFIX));
}
