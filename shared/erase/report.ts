/** What an erasure, or its dry run, says. */
import type { UnreadableObject } from '../archive/scan.js';
import type { OutOfReach } from './out-of-reach.js';

export interface MatchedRecord {
  id: string;
  /** Such as `orders-2@91500`. Null where only the ledger still knows the record. */
  record: string | null;
  /** `redact`: only a text about it matches, which goes while the record stays. `leave`: a near match. */
  action: 'erase' | 'redact' | 'leave';
  /** Such as `key`, `value.customer.email`, `header x-user`, `edited value` or `error_message`. */
  where: string[];
  /** The longer word of a near match, unless there is a mask. */
  word?: string;
}

/** An object, or with `id` a record in it, that may hold the person's data. */
export interface Unsearched extends UnreadableObject {
  id?: string;
  /** Of an object that was overwritten or has expired. */
  version?: string;
}

export interface EraseReport {
  erased: number;
  ids: string[];
  /** Records that stay and lose a text. */
  redacted: number;
  /** Records, payloads and outputs in which the text is only part of a longer word. */
  nearMatches: number;
  /** All that are erased or redacted, and the first near matches. */
  records: MatchedRecord[];
  /** Large payloads and outputs of local replays that go. */
  payloads: number;
  outputs: number;
  /** Replays, and earlier receipts, that lose a text. */
  replays: string[];
  reasons: string[];
  unsearched: Unsearched[];
  /** The objects among `unsearched`. */
  unreadable: UnreadableObject[];
  outOfReach: OutOfReach[];
  /** This erasure's key in the archive, and its reason as kept there. A dry run has neither. */
  receipts: string[];
  reason?: string;
  /** Erasures that were left unfinished, with which this one goes on. They are in none of the counts above. */
  earlier: { receipt: string; records: number; isFinished: boolean }[];
}

export function hasWork({
  erased,
  redacted,
  payloads,
  outputs,
  replays,
  reasons,
  earlier,
}: EraseReport): boolean {
  return erased + redacted + payloads + outputs + replays.length + reasons.length + earlier.length > 0;
}

/** False where the archive may still hold the person's data. */
export function isComplete({ unsearched, outOfReach }: EraseReport): boolean {
  return unsearched.length === 0 && !outOfReach.some(({ what }) => what === 'locked-version');
}
