import { readSample, type Sampled, type SampleOptions } from '../../../shared/archive/traits/read.js';
import { type CommonTraits, type Side, TraitTally } from '../../../shared/archive/traits/tally.js';
import type { Catalog } from './catalog.js';

/** As `dlq top --traits`, with the catalog choosing the sample. `shown` holds the view's rows of all causes. */
export async function commonTraits(
  { rows, archive }: Catalog,
  shown: Uint32Array,
  fingerprint: string,
  options: SampleOptions,
): Promise<CommonTraits> {
  const cause = rows.causes.facts.findIndex((facts) => facts.fingerprint === fingerprint);
  const sideOf = (row: number): Side => (rows.cause.get(row) === cause ? 'own' : 'others');
  const totals = { own: 0, others: 0 };
  for (const row of shown) totals[sideOf(row)]++;
  const tally = new TraitTally(totals);
  const sample: Sampled[] = [];
  for (const row of totals.own > 0 ? shown : []) {
    const side = sideOf(row);
    if (tally.wants(side, rows.idHead.get(row)))
      sample.push({ object: rows.objectOf(row).key, line: rows.line.get(row), tally, side });
  }
  await readSample(archive, sample, options);
  return tally.common();
}
