import { selectRecords } from '../../archive/scan.js';
import type { Selection } from '../../archive/selection.js';
import type { Envelope } from '../../envelope/envelope.js';
import { finishedSteps } from '../../envelope/steps.js';
import type { LedgerEntry } from '../../ledger/entries.js';
import type { Stores } from '../dependencies.js';

/** An earlier replay that failed may have finished more of them, and it wrote no new envelope. */
export function stepsSoFar({
  envelope,
  history,
}: {
  envelope: Partial<Envelope>;
  history: readonly LedgerEntry[];
}): Envelope['steps'] {
  return (history.findLast(({ failure }) => failure)?.failure ?? envelope).steps;
}

/** How many of the open records have finished each once-only step. */
export async function countFinishedSteps(
  { archive, clock }: Stores,
  selection: Selection,
  signal: AbortSignal | undefined,
): Promise<Record<string, number>> {
  const counts = new Map<string, number>();
  // The plan meets the same unreadable objects, and names them.
  for await (const record of selectRecords(archive, selection, {
    onUnreadable() {},
    signal,
    now: clock.now(),
  }))
    for (const name of finishedSteps(stepsSoFar(record))) counts.set(name, (counts.get(name) ?? 0) + 1);
  return Object.fromEntries(counts);
}
