/** Lays a plan's rows out in parts: the canary's first, and then each sender's in turn. */
import { SAW_MAX_OBJECTS } from '../../ledger/ticket.js';
import { PART_RECORDS } from '../limits.js';
import type { Part, PartRow } from '../state/parts.js';
import { Column } from './column.js';
import type { KeyChains } from './key-chains.js';
import type { Rows } from './rows.js';

export function partOf(rows: Rows, members: Uint32Array, chains: KeyChains): Part {
  const numbers = new Map<number, number>();
  const inPart = (object: number): number => {
    if (!numbers.has(object)) numbers.set(object, numbers.size);
    return numbers.get(object) as number;
  };
  const partRows = Array.from(members, (row): PartRow => {
    const also = rows.earlierObjects(row).slice(0, SAW_MAX_OBJECTS - 1);
    return {
      object: inPart(rows.object.get(row)),
      line: rows.line.get(row),
      group: rows.group.get(row),
      bytes: rows.bytes.get(row),
      also: also.length > 0 ? also.map(inPart) : undefined,
      after: chains.groupsBefore(row),
    };
  });
  return { objects: [...numbers.keys()].map((object) => rows.objectKeys[object] as string), rows: partRows };
}

/** Each part's rows. The shards take turns, so one that has fewer rows than another ends in empty parts. */
export function inParts(shards: readonly Uint32Array[]): Uint32Array[] {
  const parts: Uint32Array[] = [];
  for (let start = 0; shards.some(({ length }) => start < length); start += PART_RECORDS)
    parts.push(...shards.map((rows) => rows.subarray(start, start + PART_RECORDS)));
  return parts.slice(0, parts.findLastIndex(({ length }) => length > 0) + 1);
}

/** Neighbours in the archive stay together, and all of one key's rows go to one sender, which keeps their order. */
export function shardsOf(chains: KeyChains, sample: ReadonlySet<number>, count: number): Uint32Array[] {
  const rest = chains.order.filter((row) => !sample.has(row));
  const shard = new Column(Uint8Array);
  for (const [index, row] of rest.entries()) {
    const before = chains.before(row);
    const isFree = before === null || sample.has(before);
    shard.set(row, isFree ? Math.floor(index / PART_RECORDS) % count : shard.get(before));
  }
  const shards = Array.from({ length: count }, (_, number) =>
    rest.filter((row) => shard.get(row) === number),
  );
  return shards.filter(({ length }) => length > 0);
}
