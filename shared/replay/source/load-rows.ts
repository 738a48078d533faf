/** Fetches the source records that a part points to. */
import { erasedIds } from '../../ledger/erasures.js';
import { plainSource, type Source } from '../../record/source.js';
import type { PlanDependencies } from '../dependencies.js';
import type { LoadedRow, RowReader, UnloadedRow } from '../send/part-reader.js';
import type { Part, PartRow } from '../state/parts.js';
import { idOf, positionAt } from './places.js';
import { sourceReader } from './ranges.js';

export class SourceRowReader implements RowReader {
  readonly #deps: PlanDependencies;
  /** The last page that was read, by position. A slice is most often the next few records of it. */
  #page = new Map<string, Source>();

  constructor(deps: PlanDependencies) {
    this.#deps = deps;
  }

  async load(part: Part, indexes: readonly number[]): Promise<(LoadedRow | UnloadedRow)[]> {
    const erased = await erasedIds(this.#deps.archive);
    const rows: (LoadedRow | UnloadedRow)[] = [];
    for (const index of indexes) {
      const { object, line } = part.rows[index] as PartRow;
      const { topic, partition, offset } = positionAt({ object: part.objects[object] as string, line });
      const name = (at: string): string => `${topic}-${partition}@${at}`;
      if (!this.#page.has(name(offset))) {
        const records = await this.#read(topic, partition, offset);
        this.#page = new Map(records.map((record) => [name(record.offset), record]));
      }
      const found = this.#page.get(name(offset));
      const envelope = found && { id: idOf(found, this.#deps.pipeline), source: plainSource(found) };
      if (!envelope)
        rows.push({ index, problem: { about: name(offset), reason: 'It is no longer in the topic.' } });
      else if (erased.has(envelope.id)) rows.push({ index, problem: null });
      else rows.push({ index, envelope, saw: [], edit: 'keep', state: 'open', settled: false, history: [] });
    }
    return rows;
  }

  async #read(topic: string, partition: number, offset: string): Promise<Source[]> {
    const reader = sourceReader(this.#deps);
    const range = (await reader.partitions(topic))?.find((held) => held.partition === partition);
    if (!range || BigInt(offset) < BigInt(range.low) || BigInt(offset) >= BigInt(range.high)) return [];
    return (await reader.read(topic, partition, offset)).records;
  }
}
