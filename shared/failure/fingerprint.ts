import { createHash } from 'node:crypto';

/** What differs between records that fail for one cause, most specific first. */
const VARIABLE_PARTS = new RegExp(
  [
    // Quoted values. An apostrophe inside a word opens no quote.
    /"(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'(?!\w)|`[^`]*`|“[^”]*”/,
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

/** An incident is many failures with few causes, so the latest few hashes are kept. */
const RECENT_CAUSES = 256;
const recent = new Map<string, string>();

/** Eight hex digits that are the same for failures with one cause. */
export function fingerprint(errorType: string, step: string, errorName: string, message: string): string {
  const cause = `${errorType}\n${step}\n${errorName}\n${messagePattern(message)}`;
  let hash = recent.get(cause);
  if (hash === undefined) {
    if (recent.size >= RECENT_CAUSES) recent.clear();
    hash = createHash('sha256').update(cause).digest('hex').slice(0, 8);
    recent.set(cause, hash);
  }
  return hash;
}
