/** What `dlq run` tells a person at the end. */

import { shellCommand } from '../../../shared/base/shell-command.js';
import type { RecordOutcome } from '../../../shared/pipeline/runtime.js';
import { printTable } from '../../output/table.js';
import { formatCount, plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';

type Counts = Record<
  'received' | 'processed' | 'filtered' | 'retried' | 'deadLettered' | 'published',
  number
>;
type Row = [count: number, errorType: string, message: string];

/** The rest are left to `dlq top`. */
const CAUSES_SHOWN = 10;

/** This run's dead letters by cause, apart from whatever the archive held before. */
export class FailureTally {
  readonly #rows = new Map<string, Row>();

  add(outcomes: readonly RecordOutcome[]): void {
    for (const { failure, result } of outcomes) {
      if (!failure || result === 'waiting') continue;
      const row = this.#rows.get(failure.fingerprint);
      if (row) row[0]++;
      else this.#rows.set(failure.fingerprint, [1, failure.errorType, failure.message]);
    }
  }

  largestFirst(): Row[] {
    return [...this.#rows.values()].sort((a, b) => b[0] - a[0]);
  }
}

export function printSummary(
  terminal: Terminal,
  counts: Counts,
  failures: FailureTally,
  flags: string[],
): void {
  const { received, processed, filtered, retried, deadLettered, published } = counts;
  const outcomes = [
    terminal.style('green', `${formatCount(processed)} processed`),
    `${formatCount(filtered)} filtered`,
    terminal.style(deadLettered > 0 ? 'red' : 'green', `${formatCount(deadLettered)} dead-lettered`),
  ];
  const asides = [
    plural(retried, 'retry', 'retries'),
    ...(published > 0 ? [`${formatCount(published)} published`] : []),
  ];
  terminal.print(`${plural(received, 'record')}: ${outcomes.join(', ')} (${asides.join(', ')})`);

  const rows = failures.largestFirst();
  if (rows.length === 0) return;
  terminal.print();
  printTable(terminal, ['COUNT', 'ERROR TYPE', 'FIRST MESSAGE'], rows.slice(0, CAUSES_SHOWN));
  if (rows.length > CAUSES_SHOWN) terminal.print(`… and ${plural(rows.length - CAUSES_SHOWN, 'more cause')}`);
  terminal.note(`\nTo read them: ${shellCommand(['dlq', 'list', ...flags])}`);
}
