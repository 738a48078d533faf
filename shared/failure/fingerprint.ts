import { sha256 } from '../base/sha256.js';

/** What differs between records that fail for one cause, most specific first. */
const VARIABLE_PARTS = new RegExp(
  [
    // Quoted values. An apostrophe inside a word opens no quote.
    /"(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'(?!\w)|`[^`]*`|“[^”]*”/,
    // SQL Server does not quote this one.
    /(?<=duplicate key value is )\(.*\)/,
    /(?<![\w.+-])[\w.+-]+@[\w-]+(?:\.[\w-]+)+/,
    // Numbers, and any word with a digit in it: ids, UUIDs, times, addresses.
    /(?<![\w-])[-+]?(?:[A-Za-z_][A-Za-z_-]*)?\d[\w-]*(?:[.:,+]\d[\w-]*)*/,
    /\b[a-f]{8,}\b/,
  ]
    .map((part) => part.source)
    .join('|'),
  'g',
);

/** A message without its ids, numbers and quoted values. */
export function messagePattern(message: string): string {
  return message.replace(VARIABLE_PARTS, '*');
}

/** An incident is many failures with few messages, so the latest are remembered. */
const RECENT_MESSAGES = 1024;
const recent = new Map<string, string>();

/**
 * Eight hex digits that are the same for failures with one cause. A database quotes the name of a violated constraint as
 * it does a value, so the message's pattern leaves it out, and it is given apart.
 */
export function fingerprint(
  errorType: string,
  step: string,
  errorName: string,
  message: string,
  constraint = '',
): string {
  const kind = `${errorType}\n${step}\n${errorName}\n${constraint && `${constraint}\n`}`;
  const whole = kind + message;
  let hash = recent.get(whole);
  if (hash === undefined) {
    if (recent.size >= RECENT_MESSAGES) recent.clear();
    hash = sha256(kind + messagePattern(message), 8);
    recent.set(whole, hash);
  }
  return hash;
}
