/** Reads the sample that tallies of traits ask for. `dlq top` and the console both count through this. */
import pMap from 'p-map';
import { groupBy } from '../../base/group-by.js';
import type { Archive } from '../../ports.js';
import type { Source } from '../../record/source.js';
import { objectLines, parseLine } from '../archive-object.js';
import type { Mask } from '../mask/mask.js';
import { type RecordPlace, type ScanOptions, selectSummaries } from '../scan.js';
import type { Selection } from '../selection.js';
import { type CommonTraits, idNumber, type Side, TraitTally } from './tally.js';
import { traitsOf } from './traits.js';

/** Each is held unzipped while its records are decoded. */
const SAMPLE_OBJECTS_AT_ONCE = 16;

export interface Sampled extends RecordPlace {
  tally: TraitTally;
  side: Side;
}

export interface SampleOptions extends Pick<ScanOptions, 'signal'> {
  mask: Mask | null;
  /** The key and value as plain JSON, for formats other than JSON. */
  decodeJson?(source: Source): Promise<{ value?: unknown }>;
}

/** A record that has been erased or has expired since it was chosen is left out. */
export async function readSample(
  archive: Archive,
  sample: readonly Sampled[],
  { mask, decodeJson, signal }: SampleOptions,
): Promise<void> {
  const readObject = async ([key, members]: [string, Sampled[]]): Promise<void> => {
    signal?.throwIfAborted();
    const byLine = groupBy(members, ({ line }) => line);
    const body = await archive.get(key);
    const lines = body ? [...objectLines(body)] : [];
    for (const [line, uses] of byLine) {
      const archived = parseLine(lines[line] ?? Buffer.alloc(0));
      if (!archived) continue;
      const json = await decodeJson?.(archived.source);
      const { envelope, decoded } = mask?.record(archived, json) ?? { envelope: archived, decoded: json };
      const traits = [...traitsOf(envelope, (decoded as typeof json)?.value)];
      for (const { tally, side } of uses) tally.add(side, traits, envelope.error_message);
    }
  };
  await pMap(
    groupBy(sample, ({ object }) => object),
    readObject,
    { concurrency: SAMPLE_OBJECTS_AT_ONCE },
  );
}

/** For each of these causes, in order. The others are the selection's records of every other cause. */
export async function commonTraits(
  archive: Archive,
  selection: Selection,
  causes: readonly { fingerprint: string; count: number }[],
  options: ScanOptions & SampleOptions,
): Promise<CommonTraits[]> {
  const scan = (): ReturnType<typeof selectSummaries> =>
    selectSummaries(archive, { ...selection, fingerprints: undefined }, options);
  let total = 0;
  for await (const records of scan()) total += records.length;
  const tallies = causes.map(({ count }) => new TraitTally({ own: count, others: total - count }));
  const sample: Sampled[] = [];
  for await (const records of scan()) {
    for (const { summary, object, line } of records) {
      const id = idNumber(summary.id);
      for (const [index, tally] of tallies.entries()) {
        const side = summary.fingerprint === causes[index]?.fingerprint ? 'own' : 'others';
        if (tally.wants(side, id)) sample.push({ object, line, tally, side });
      }
    }
  }
  await readSample(archive, sample, options);
  return tallies.map((tally) => tally.common());
}
