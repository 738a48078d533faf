/** A group's moves, for a person to read. */

import type { Move } from '../../../shared/replay/seek.js';
import { totalOf } from '../../output/reports.js';
import { tableLines } from '../../output/table.js';
import { plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';

/** Such as `skips 100 records`. */
export function effectOf(moves: readonly Move[]): string {
  const [skipped, repeated] = [totalOf(moves, 'skipped'), totalOf(moves, 'repeated')];
  const effects = [
    skipped > 0 && `skips ${plural(skipped, 'record')}`,
    repeated > 0 && `reads ${plural(repeated, 'record')} again`,
  ];
  return effects.filter(Boolean).join(' and ') || 'skips and repeats nothing';
}

export function movesTable(terminal: Terminal, moves: readonly Move[]): string {
  const rows = moves.map(({ topic, partition, from, to, skipped, repeated }) => [
    `${topic}-${partition}`,
    from === null ? null : BigInt(from),
    BigInt(to),
    skipped,
    repeated,
  ]);
  return tableLines(terminal, ['PARTITION', 'FROM', 'TO', 'SKIPPED', 'READ AGAIN'], rows).join('\n');
}
