import { gunzipSync } from 'node:zlib';
import { DlqError, messageOf } from '../dlq-error.js';
import { checkVersion } from '../envelope/envelope.js';
import { LEDGER_VERSION, type LedgerEntry } from './entries.js';

/** An object's ledger entries, by record id. */
export type EntriesById = Map<string, LedgerEntry[]>;

/** Far above the 10,000 entries of one invocation, and below what a string can hold. */
const LEDGER_OBJECT_MAX_BYTES = 256 * 1024 * 1024;

function parseEntry(line: string): LedgerEntry {
  const entry = JSON.parse(line) as LedgerEntry;
  checkVersion('ledger entry', entry.version, LEDGER_VERSION);
  const isEntry = [entry.id, entry.event, entry.at].every((field) => typeof field === 'string');
  if (!isEntry || typeof entry.count !== 'number') throw new Error('it holds something other than entries');
  return entry;
}

/** Adds the entries of one ledger object. */
export function addEntries(entries: EntriesById, key: string, body: Buffer): void {
  let parsed: LedgerEntry[];
  try {
    const text = gunzipSync(body, { maxOutputLength: LEDGER_OBJECT_MAX_BYTES }).toString();
    parsed = text.trimEnd().split('\n').map(parseEntry);
  } catch (cause) {
    const message = `Its ledger object ${key} cannot be read (${messageOf(cause)}). Restore that object, or delete it to reopen the records that it settled.`;
    throw new DlqError('LEDGER_UNREADABLE', message, { cause });
  }
  for (const entry of parsed) {
    const known = entries.get(entry.id);
    if (known) known.push(entry);
    else entries.set(entry.id, [entry]);
  }
}
