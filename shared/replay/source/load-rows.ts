/** Fetches the source records that a part points to. */

import { lazily } from '../../base/lazily.js';
import { erasedIds } from '../../ledger/erasures.js';
import { placeName, recordFinder } from '../../record/place.js';
import { plainSource } from '../../record/source.js';
import type { PlanDependencies } from '../dependencies.js';
import type { LoadedRow, RowReader, UnloadedRow } from '../send/part-reader.js';
import type { Part, PartRow } from '../state/parts.js';
import { idOf, positionAt } from './places.js';
import { sourceReader } from './ranges.js';

export class SourceRowReader implements RowReader {
  readonly #deps: PlanDependencies;
  readonly #finder = lazily(() => recordFinder(sourceReader(this.#deps)));

  constructor(deps: PlanDependencies) {
    this.#deps = deps;
  }

  async load(part: Part, indexes: readonly number[]): Promise<(LoadedRow | UnloadedRow)[]> {
    const erased = await erasedIds(this.#deps.archive);
    const rows: (LoadedRow | UnloadedRow)[] = [];
    for (const index of indexes) {
      const { object, line } = part.rows[index] as PartRow;
      const place = positionAt({ object: part.objects[object] as string, line });
      const found = await this.#finder()(place);
      const envelope = found && { id: idOf(found, this.#deps.pipeline), source: plainSource(found) };
      if (!envelope)
        rows.push({ index, problem: { about: placeName(place), reason: 'It is no longer in the topic.' } });
      else if (erased.has(envelope.id)) rows.push({ index, problem: null });
      else rows.push({ index, envelope, saw: [], edit: 'keep', state: 'open', settled: false, history: [] });
    }
    return rows;
  }
}
