/** Reads the sample of a view that `TraitTally` asks for. */
import pMap from 'p-map';
import { objectLines, parseLine } from '../../../shared/archive/archive-object.js';
import { type CommonTraits, type Side, TraitTally } from '../../../shared/archive/traits.js';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import { groupBy } from '../../../shared/group-by.js';
import { READS_AT_ONCE } from '../../../shared/replay/limits.js';
import type { Catalog } from './catalog.js';

/** A record as the page may see it, with its value as JSON where a format reads it. */
export type Inspect = (envelope: Envelope) => Promise<{ envelope: Envelope; decoded?: unknown }>;

/** `shown` holds the window's rows of all causes. */
export async function commonTraits(
  { rows, archive, work }: Catalog,
  shown: Uint32Array,
  fingerprint: string,
  { inspect, hidden, signal }: { inspect: Inspect; hidden?: string; signal: AbortSignal },
): Promise<CommonTraits> {
  const cause = rows.causes.facts.findIndex((facts) => facts.fingerprint === fingerprint);
  const sideOf = (row: number): Side => (rows.cause.get(row) === cause ? 'own' : 'others');
  const totals = { own: 0, others: 0 };
  for (const row of shown) totals[sideOf(row)]++;
  const tally = new TraitTally(totals, hidden);
  const sample =
    totals.own === 0 ? [] : [...shown.filter((row) => tally.wants(sideOf(row), rows.idHead.get(row)))];
  const readObject = async ([key, members]: [string, number[]]): Promise<void> => {
    signal.throwIfAborted();
    // Past the cache, which would lose the objects of the list that is on the screen.
    const body = await archive.get(key);
    const lines = await work.run(() => (body ? [...objectLines(body)] : []));
    for (const row of members) {
      const archived = parseLine(lines[rows.line.get(row)] ?? Buffer.alloc(0));
      if (!archived) continue;
      const { envelope, decoded } = await inspect(archived);
      tally.add(sideOf(row), envelope, decoded);
    }
  };
  await pMap(
    groupBy(sample, (row) => rows.objectOf(row).key),
    readObject,
    { concurrency: READS_AT_ONCE },
  );
  return tally.common();
}
