/**
 * A claim keeps other replays off some records while their ledger is read, they are sent, and that is written down.
 * It is a lease, so a crash in between strands nothing.
 */

import pMap from 'p-map';
import { SECOND } from '../../base/limits.js';
import { sha256 } from '../../base/sha256.js';
import type { AttemptRef, Ports, StateKey } from '../../ports.js';
import { READS_AT_ONCE } from '../limits.js';
import type { Part, PartRow } from '../state/parts.js';
import { REPLAY_VERSION, readItem } from '../state/stored.js';

/** A claim covers this many lines of an object: few writes, and yet senders in one large object do not meet. */
const CLAIM_LINES = 500;
/** A claim is renewed while its holder lives, so this is how long a crash holds others up. */
const CLAIM_LEASE_MS = 15 * SECOND;
/** Roughly how long to stand back after losing a claim to another sender. It grows, since that one may have died. */
const CLAIM_RETRY_MS = { first: 100, most: 2 * SECOND };

type ClaimDependencies = Pick<Ports, 'state' | 'clock' | 'random'>;

const RENEWALS_PER_LEASE = 3;

const claimKey = (name: string): StateKey => ({ group: 'replay-claims', name });

/** One name for each run of neighbouring lines in an object, sorted. */
function claimNames(part: Part, indexes: readonly number[]): string[] {
  const places = indexes.map((index) => {
    const { object, line } = part.rows[index] as PartRow;
    return `${Math.floor(line / CLAIM_LINES)} ${part.objects[object]}`;
  });
  return [...new Set(places)].map((place) => sha256(place, 32)).sort();
}

class Claims {
  /** The revision of each claim that is held, by name. */
  readonly #held = new Map<string, string>();

  constructor(
    private readonly deps: ClaimDependencies,
    private readonly holder: AttemptRef,
  ) {}

  async acquire(wanted: readonly string[]): Promise<void> {
    for (let wait = CLAIM_RETRY_MS.first; ; wait = Math.min(wait * 1.5, CLAIM_RETRY_MS.most)) {
      await this.take(wanted);
      const missing = wanted.findIndex((name) => !this.#held.has(name));
      if (missing < 0) return;
      if (await this.#inherit(wanted[missing] as string)) continue;
      // Whoever holds the first keeps it and the others give way, so two replays cannot wait for each other.
      await this.release(wanted.slice(missing).filter((name) => this.#held.has(name)));
      await this.deps.clock.sleep(wait * (0.5 + this.deps.random()));
    }
  }

  /** Takes or renews each claim. Every write is awaited, so that none lands after a release. */
  async take(names: readonly string[] = [...this.#held.keys()]): Promise<void> {
    const { state, clock } = this.deps;
    const value = { version: REPLAY_VERSION, ...this.holder };
    const takeOne = async (name: string): Promise<void> => {
      const options = { ifRevision: this.#held.get(name) ?? null, expiresAt: clock.now() + CLAIM_LEASE_MS };
      const revision = await state.put(claimKey(name), value, options);
      if (revision === null) this.#held.delete(name);
      else this.#held.set(name, revision);
    };
    await pMap(names, takeOne, { concurrency: READS_AT_ONCE, stopOnError: false }).catch(
      (error: AggregateError) => {
        throw error.errors[0];
      },
    );
  }

  /** A claim that cannot be released runs out by itself. */
  async release(names: readonly string[] = [...this.#held.keys()]): Promise<void> {
    const releaseOne = async (name: string): Promise<void> => {
      const ifRevision = this.#held.get(name);
      this.#held.delete(name);
      await this.deps.state.delete(claimKey(name), { ifRevision }).catch(() => false);
    };
    await pMap(names, releaseOne, { concurrency: READS_AT_ONCE });
  }

  /** A resume follows an attempt that has ended, so it need not wait for that one's leases to run out. */
  async #inherit(name: string): Promise<boolean> {
    const item = await readItem<AttemptRef>(this.deps.state, claimKey(name));
    if (item?.value.replay !== this.holder.replay || item.value.attempt >= this.holder.attempt) return false;
    this.#held.set(name, item.revision);
    return true;
  }
}

/** Runs `work` while holding the claims on these rows of a part. */
export async function withClaims<T>(
  deps: ClaimDependencies,
  holder: AttemptRef,
  { part, indexes }: { part: Part; indexes: readonly number[] },
  work: () => Promise<T>,
): Promise<T> {
  const claims = new Claims(deps, holder);
  let renewal = Promise.resolve();
  let cancelRenewal = (): void => {};
  const renewSoon = (): void => {
    cancelRenewal = deps.clock.setTimer(CLAIM_LEASE_MS / RENEWALS_PER_LEASE, () => {
      renewSoon();
      // Losing a claim risks a duplicate, which replay allows. Giving up halfway would make one certain.
      renewal = renewal.then(() => claims.take()).catch(() => {});
    });
  };
  try {
    await claims.acquire(claimNames(part, indexes));
    renewSoon();
    return await work();
  } finally {
    cancelRenewal();
    await renewal;
    await claims.release();
  }
}
