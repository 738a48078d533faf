/** A consumer group's moves. */

import type { VNode } from 'preact';
import { totalOf } from '../../../cli/output/reports.js';
import type { Move } from '../../../shared/replay/seek.js';
import { formatCount, plain, plural } from '../words.js';

export function PartitionCells({
  topic,
  partition,
  from,
  to,
}: Pick<Move, 'topic' | 'partition' | 'from' | 'to'>): VNode {
  return (
    <>
      <td class="fill">
        {plain(topic)}-{partition}
      </td>
      <td class="number">{from ?? 'none'}</td>
      <td class="number">{to}</td>
    </>
  );
}

export function Moves({ moves }: { moves: readonly Move[] }): VNode {
  return (
    <table aria-label="Moves" class="wrapping">
      <thead>
        <tr>
          <th>Partition</th>
          <th class="number">From</th>
          <th class="number">To</th>
          <th class="number">Effect</th>
        </tr>
      </thead>
      <tbody>
        {moves.map(({ skipped, repeated, ...move }) => (
          <tr key={`${move.topic}-${move.partition}`}>
            <PartitionCells {...move} />
            <td class="number">
              {skipped > 0 && `skips ${formatCount(skipped)}`}
              {repeated > 0 && `repeats ${formatCount(repeated)}`}
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** Such as `skipped 100 records`. */
export function effectOf(moves: readonly Move[]): string {
  const [skipped, repeated] = [totalOf(moves, 'skipped'), totalOf(moves, 'repeated')];
  const effects = [
    skipped > 0 && `skipped ${plural(skipped, 'record')}`,
    repeated > 0 && `went back by ${plural(repeated, 'record')}`,
  ];
  return effects.filter(Boolean).join(' and ') || 'skipped and repeated nothing';
}
