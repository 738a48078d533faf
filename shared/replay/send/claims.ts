/**
 * A claim keeps other replays off an archive object's records while their ledger is read, they are sent, and that
 * is written down. It is a lease, so a crash in between strands nothing.
 */
import { createHash } from 'node:crypto';
import pMap from 'p-map';
import type { Ports, StateKey } from '../../ports.js';
import { CLAIM_LEASE_MS, CLAIM_RETRY_MS, READS_AT_ONCE } from '../limits.js';
import { REPLAY_VERSION } from '../stored.js';

type ClaimWorld = Pick<Ports, 'state' | 'clock' | 'random'>;

/** The revision of each claim that is held, by object. */
type Held = Map<string, string>;

const RENEWALS_PER_LEASE = 3;

function claimKey(object: string): StateKey {
  return { group: 'replay-claims', name: createHash('sha256').update(object).digest('hex').slice(0, 32) };
}

/** Takes or renews each claim. Every write is awaited, so that none lands after a release. */
async function take(
  { state, clock }: ClaimWorld,
  held: Held,
  objects: readonly string[],
  holder: string,
): Promise<void> {
  const takeOne = async (object: string): Promise<void> => {
    const options = { ifRevision: held.get(object) ?? null, expiresAt: clock.now() + CLAIM_LEASE_MS };
    const revision = await state.put(claimKey(object), { version: REPLAY_VERSION, holder, object }, options);
    if (revision === null) held.delete(object);
    else held.set(object, revision);
  };
  await pMap(objects, takeOne, { concurrency: READS_AT_ONCE, stopOnError: false }).catch(
    (error: AggregateError) => {
      throw error.errors[0];
    },
  );
}

/** A claim that cannot be released runs out by itself. */
async function release({ state }: ClaimWorld, held: Held, objects: readonly string[]): Promise<void> {
  const releaseOne = async (object: string): Promise<void> => {
    const ifRevision = held.get(object);
    held.delete(object);
    await state.delete(claimKey(object), { ifRevision }).catch(() => false);
  };
  await pMap(objects, releaseOne, { concurrency: READS_AT_ONCE });
}

export async function withClaims<T>(
  world: ClaimWorld,
  objects: readonly string[],
  holder: string,
  work: () => Promise<T>,
): Promise<T> {
  const wanted = [...new Set(objects)].sort();
  const held: Held = new Map();
  let renewal = Promise.resolve();
  let cancelRenewal = (): void => {};
  const renewSoon = (): void => {
    cancelRenewal = world.clock.setTimer(CLAIM_LEASE_MS / RENEWALS_PER_LEASE, () => {
      renewSoon();
      // Losing a claim risks a duplicate, which replay allows. Giving up halfway would make one certain.
      renewal = renewal.then(() => take(world, held, [...held.keys()], holder)).catch(() => {});
    });
  };
  try {
    for (;;) {
      await take(world, held, wanted, holder);
      const missing = wanted.findIndex((object) => !held.has(object));
      if (missing < 0) break;
      // Whoever holds the first keeps it and the others give way, so two replays cannot wait for each other.
      await release(
        world,
        held,
        wanted.slice(missing).filter((object) => held.has(object)),
      );
      await world.clock.sleep(CLAIM_RETRY_MS * (0.5 + world.random()));
    }
    renewSoon();
    return await work();
  } finally {
    cancelRenewal();
    await renewal;
    await release(world, held, [...held.keys()]);
  }
}
