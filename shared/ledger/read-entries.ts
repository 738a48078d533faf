import { gunzipSync } from 'node:zlib';
import pMap from 'p-map';
import { DlqError, isDlqError, messageOf } from '../base/dlq-error.js';
import { MIB } from '../base/limits.js';
import { checkVersion } from '../envelope/envelope.js';
import type { Archive } from '../ports.js';
import { LEDGER_EVENTS, LEDGER_VERSION, type LedgerEntry } from './entries.js';

/** An object's ledger entries, by record id. */
export type EntriesById = Map<string, LedgerEntry[]>;

/** Far above the 10,000 entries of one invocation, and below what a string can hold. */
const LEDGER_OBJECT_MAX_BYTES = 256 * MIB;

const READS_AT_ONCE = 16;

function parseEntry(line: string): LedgerEntry {
  const entry = JSON.parse(line) as LedgerEntry;
  checkVersion('ledger entry', entry.version, LEDGER_VERSION);
  const isEntry = [entry.id, entry.event, entry.at].every((field) => typeof field === 'string');
  if (!isEntry || typeof entry.count !== 'number' || typeof entry.version !== 'number')
    throw new Error('it holds something other than entries');
  if (!LEDGER_EVENTS.includes(entry.event))
    throw new Error(`this release does not know the event ${JSON.stringify(entry.event)}`);
  return entry;
}

function parseEntries(key: string, body: Buffer): LedgerEntry[] {
  try {
    const text = gunzipSync(body, { maxOutputLength: LEDGER_OBJECT_MAX_BYTES }).toString();
    return text.trimEnd().split('\n').map(parseEntry);
  } catch (cause) {
    // Deleting what a newer release wrote would reopen records that are settled.
    const advice = isDlqError(cause)
      ? ''
      : ' Restore that object, or delete it to reopen the records that it settled.';
    throw new DlqError(
      'LEDGER_UNREADABLE',
      `Its ledger object ${key} cannot be read (${messageOf(cause)}).${advice}`,
      { cause },
    );
  }
}

/** Adds the entries of one ledger object. */
export function addEntries(entries: EntriesById, key: string, body: Buffer): void {
  for (const entry of parseEntries(key, body)) {
    const known = entries.get(entry.id);
    if (known) known.push(entry);
    else entries.set(entry.id, [entry]);
  }
}

export async function readEntries(archive: Archive, keys: readonly string[]): Promise<EntriesById> {
  const entries: EntriesById = new Map();
  if (keys.length === 0) return entries;
  const bodies = await pMap(keys, (key) => archive.get(key), { concurrency: READS_AT_ONCE });
  for (const [index, body] of bodies.entries()) if (body) addEntries(entries, keys[index] as string, body);
  return entries;
}
