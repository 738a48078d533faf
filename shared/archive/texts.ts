/** The texts that a dead letter or a ledger entry holds beside the record itself. Any of them may quote it. */
import type { Envelope } from '../envelope/envelope.js';
import { keyEntryOf } from '../envelope/steps.js';
import type { LedgerEntry } from '../ledger/entries.js';

/** A line of a stack trace that names only code. */
export const STACK_FRAME = /^[ \t]+at (?:.*:\d+:\d+\)?|.*\((?:<anonymous>|native|index \d+)\))$/gm;

/** `field` is the text's place, such as `attempts.0.error_message`. It holds nothing of the record. */
export type TextChange = (text: string, field: string) => string;

const PLAIN_FIELDS = [
  'error_name',
  'error_message',
  'error_code',
  'stack_trace',
  'failed_step',
  'reason',
] as const;

type Texts = Partial<Envelope & Pick<LedgerEntry, 'reason' | 'failure'>> & {
  imported?: { from: string; details?: Record<string, string> };
};

export const isStepResult = (field: string): boolean => /\bsteps\.\d+\.result$/.test(field);

/** A copy, with what `change` makes of each text. */
export function mapTexts<T extends Partial<Envelope> | LedgerEntry>(
  item: T,
  change: TextChange,
  prefix = '',
): T {
  const copy = { ...item } as Texts;
  const at = <V>(value: V, field: string): V =>
    typeof value === 'string' ? (change(value, prefix + field) as V) : value;
  const { attempts, steps, error_location: location, imported, failure } = copy;
  for (const field of PLAIN_FIELDS) if (copy[field]) copy[field] = at(copy[field], field);
  if (Array.isArray(attempts)) {
    copy.attempts = attempts.map((attempt, index) =>
      mapTexts(attempt, change, `${prefix}attempts.${index}.`),
    );
  }
  if (steps) {
    const entries = Object.entries(steps).map(([name, result], index) => {
      // An idempotency key is a hash, kept under a prefix and the step's name.
      const mark = name.startsWith(keyEntryOf('')) ? keyEntryOf('') : '';
      const changed = mark + at(name.slice(mark.length), `steps.${index}.name`);
      // Two names may change to the same.
      return [
        changed === name ? name : `${changed} ${index + 1}`,
        mark ? result : at(result, `steps.${index}.result`),
      ];
    });
    copy.steps = Object.fromEntries(entries);
  }
  if (Array.isArray(location?.path)) {
    copy.error_location = {
      ...location,
      path: location.path.map((name, index) => at(name, `error_location.${index}`)),
    };
  }
  if (imported) {
    const details = Object.entries(imported.details ?? {}).map(([name, text], index) => [
      name,
      at(text, `imported.${index}`),
    ]);
    copy.imported = {
      ...imported,
      from: at(imported.from, 'imported.from'),
      details: Object.fromEntries(details),
    };
  }
  if (failure) copy.failure = mapTexts(failure, change, `${prefix}failure.`);
  return copy as T;
}

export function textsOf(item: Envelope | LedgerEntry): [field: string, text: string][] {
  const texts: [string, string][] = [];
  mapTexts(item, (text, field) => {
    texts.push([field, field.endsWith('stack_trace') ? text.replace(STACK_FRAME, '') : text]);
    return text;
  });
  return texts;
}
