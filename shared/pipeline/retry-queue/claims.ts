/**
 * Makes copies of a message collapse. SQS may take a send twice or deliver a message again, and each copy would send
 * on copies of its own. So one delivery claims the body in the state table, and later notes how far it got.
 */
import { sha256 } from '../../base/sha256.js';
import type { StateKey, StateStore } from '../../ports.js';
import { MARKER_LIFETIME_MS } from '../limits.js';
import { checkedValue, ITEM_VERSION } from '../state-table.js';

interface StoredClaim {
  version: typeof ITEM_VERSION;
  messageId: string;
  /** The deadline of the invocation that has it, in epoch milliseconds; 0 once that has ended. */
  until: number;
  /** The indexes of the items that need no more work. */
  safe: readonly number[] | 'all';
}

export type Claim =
  /** `hasCrashed` is null when the table has not seen this body before. */
  | { result: 'claimed'; safe: readonly number[]; hasCrashed: boolean | null }
  /** It is finished, or another message with this body is being worked on and stays on the queue until it is. */
  | { result: 'duplicate' }
  /** This very message is being worked on, so deleting it could lose it. */
  | { result: 'busy' };

interface Delivered {
  messageId: string;
  body: string;
}

/** Each is a partition of its own, since every message writes one. */
const keyOf = (body: string): StateKey => ({ group: `messages/${sha256(body, 32)}`, name: 'claim' });

export async function claimMessage(
  state: StateStore,
  { messageId, body }: Delivered,
  now: number,
  until: number,
): Promise<Claim> {
  const key = keyOf(body);
  const write = (safe: readonly number[], ifRevision: string | null): Promise<string | null> =>
    state.put<StoredClaim>(
      key,
      { version: ITEM_VERSION, messageId, until, safe },
      { ifRevision, expiresAt: now + MARKER_LIFETIME_MS },
    );
  if (await write([], null)) return { result: 'claimed', safe: [], hasCrashed: null };

  const [item] = await state.get<StoredClaim>([key]);
  const earlier = checkedValue('claim on a message', item);
  if (!item || !earlier) return { result: 'busy' };
  if (earlier.safe === 'all') return { result: 'duplicate' };
  if (earlier.until > now) return { result: earlier.messageId === messageId ? 'busy' : 'duplicate' };
  return (await write(earlier.safe, item.revision))
    ? { result: 'claimed', safe: earlier.safe, hasCrashed: earlier.until > 0 }
    : { result: 'busy' };
}

/** Called only once whatever follows from the safe items is durable. */
export async function releaseClaim(
  state: StateStore,
  { messageId, body }: Delivered,
  now: number,
  safe: StoredClaim['safe'],
): Promise<void> {
  const claim: StoredClaim = { version: ITEM_VERSION, messageId, until: 0, safe };
  await state.put(keyOf(body), claim, { expiresAt: now + MARKER_LIFETIME_MS });
}

export async function safeItems(state: StateStore, body: string): Promise<StoredClaim['safe']> {
  return checkedValue('claim on a message', (await state.get<StoredClaim>([keyOf(body)]))[0])?.safe ?? [];
}
