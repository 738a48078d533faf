/**
 * The ledger's stored form. It mirrors the archive: the entries for the records of one object lie in one folder, so
 * a window of the ledger is listed as cheaply as a window of the archive.
 */
import { constants, gzipSync } from 'node:zlib';
import { sha256 } from '../base/sha256.js';
import { OBJECT_ENDING } from '../envelope/archive-layout.js';
import type { Envelope } from '../envelope/envelope.js';
import type { Archive } from '../ports.js';
import type { ReplayTrigger } from './ticket.js';

export const LEDGER_VERSION = 1;
export const LEDGER_PREFIX = 'ledger/';

/** Within one replay of a record, a later event here outranks an earlier one, whichever was written first. */
export const LEDGER_EVENTS = [
  'sent',
  'published',
  'failed',
  'quarantined',
  'reopened',
  'discarded',
  'resolved',
] as const;
export type LedgerEvent = (typeof LEDGER_EVENTS)[number];

export type FailureSummary = Pick<
  Envelope,
  'failed_at' | 'error_type' | 'error_name' | 'error_message' | 'fingerprint' | 'failed_step' | 'steps'
>;

export interface LedgerEntry {
  version: typeof LEDGER_VERSION;
  /** The record's id. */
  id: string;
  event: LedgerEvent;
  at: string;
  /** Which replay of this record the event belongs to; 0 before the first. */
  count: number;
  /** The replay's id. A discard by hand has none. */
  replay?: string;
  by?: string;
  /** What set off the replay, if it was an automatic one. */
  automatic?: ReplayTrigger;
  /** On a discard or a reopening: how often the record has been reopened, this time included. */
  reopens?: number;
  /** Why it was discarded or reopened. */
  reason?: string;
  /** Where it was published. */
  topic?: string;
  /** A fix changed the bytes that were sent. */
  edited?: true;
  /** The fix's name, on the entry for the sending. */
  fix?: string;
  /** Resolved because the handler filtered it out. */
  filtered?: true;
  /** How it failed again. For a canary's sample this is the whole envelope but its source. */
  failure?: FailureSummary;
}

/** An entry, and the archive objects whose copies of the record it is about. */
export interface Posting {
  entry: LedgerEntry;
  objects: readonly string[];
}

/** The same for an object and for a copy of it that someone has unzipped. */
export function ledgerFolder(objectKey: string): string {
  return `${LEDGER_PREFIX}${objectKey.replace(/(?:\.jsonl)?(?:\.gz)?$/, '')}/`;
}

/** As many as the S3 client has sockets to spare. */
const WRITES_AT_ONCE = 16;

/** Objects are named after their content, so a repeated write adds nothing. */
export async function appendEntries(archive: Archive, postings: readonly Posting[]): Promise<void> {
  const linesByObject = new Map<string, string>();
  for (const { entry, objects } of postings) {
    const line = `${JSON.stringify(entry)}\n`;
    for (const object of objects) linesByObject.set(object, (linesByObject.get(object) ?? '') + line);
  }
  const pending = linesByObject.entries();
  const write = async (): Promise<void> => {
    for (const [object, lines] of pending) {
      const name = sha256(lines, 24);
      const body = gzipSync(lines, { level: constants.Z_BEST_SPEED });
      await archive.put(ledgerFolder(object) + name + OBJECT_ENDING, body);
    }
  };
  await Promise.all(Array.from({ length: Math.min(WRITES_AT_ONCE, linesByObject.size) }, write));
}
