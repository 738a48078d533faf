/** Tells a replay whether another has been at work, which may have sent a dead letter that it took to be open. */
import { MINUTE } from '../../base/limits.js';
import type { Stores } from '../dependencies.js';
import { expiry } from './progress.js';
import { REPLAY_VERSION } from './stored.js';

const GROUP = 'replay-activity';
/** Twice the longest wait between a replay's steps. */
const LEASE_MS = 2 * MINUTE;

export async function noteActivity(stores: Stores, replay: string, { hasEnded = false } = {}): Promise<void> {
  const until = stores.clock.now() + (hasEnded ? 0 : LEASE_MS);
  const value = { version: REPLAY_VERSION, until };
  await stores.state.put({ group: GROUP, name: replay }, value, { expiresAt: expiry(stores) });
}

export async function otherRanSince({ state }: Stores, replay: string, time: number): Promise<boolean> {
  for await (const { name, value } of state.list<{ until: number }>(GROUP))
    if (name !== replay && value.until > time) return true;
  return false;
}
