/** Tells a replay whether another has sent a dead letter that its own plan took to be open. */
import pMap from 'p-map';
import { keyHash } from '../../archive/summary.js';
import { MINUTE } from '../../base/limits.js';
import type { StateKey } from '../../ports.js';
import type { Source } from '../../record/source.js';
import type { Stores } from '../dependencies.js';
import { READS_AT_ONCE } from '../limits.js';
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

/** One change may bear on any key of its partition. */
const nameOf = ({ topic, partition, key }: Source, changeData: string | null): string =>
  `${topic}/${partition}/${changeData ? '' : keyHash(key)}`;

const sentKey = (replay: string, name: string): StateKey => ({ group: `replay-sent/${replay}`, name });

/** Call it before the records' keys are blocked, so that whoever comes to stand behind them sees it. */
export async function noteSending(
  stores: Stores,
  replay: string,
  sources: readonly Source[],
  changeData: string | null,
): Promise<void> {
  await noteActivity(stores, replay);
  // A replay sends each key in offset order, so the last is the highest.
  const keyed = sources.filter(({ key }) => key !== null || changeData);
  const offsets = new Map(keyed.map((source) => [nameOf(source, changeData), Number(source.offset)]));
  const note = ([name, offset]: [string, number]): Promise<unknown> =>
    stores.state.put(
      sentKey(replay, name),
      { version: REPLAY_VERSION, offset },
      { expiresAt: expiry(stores) },
    );
  await pMap(offsets, note, { concurrency: READS_AT_ONCE });
}

/** Those of which another replay, at work since this time, has sent a later record of their key. */
export async function overtakenSince(
  { state }: Stores,
  replay: string,
  time: number,
  sources: readonly Source[],
  changeData: string | null,
): Promise<Set<Source>> {
  const overtaken = new Set<Source>();
  if (sources.length === 0) return overtaken;
  const names = [...new Set(sources.map((source) => nameOf(source, changeData)))];
  for await (const { name: other, value } of state.list<{ until: number }>(GROUP)) {
    if (other === replay || value.until <= time) continue;
    const items = await state.get<{ offset: number }>(names.map((name) => sentKey(other, name)));
    const sent = new Map(names.map((name, index) => [name, items[index]?.value.offset ?? -1]));
    for (const source of sources)
      if ((sent.get(nameOf(source, changeData)) as number) > Number(source.offset)) overtaken.add(source);
  }
  return overtaken;
}
