import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { checkedReason, planDiscard } from '../../../shared/archive/discard.js';
import { type ChangingOptions, noteMissed, selectionToChange } from '../../archive/changing.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { noteWindow } from '../../archive/reading.js';
import { operatorName } from '../../operator.js';
import { formatCount, plural } from '../../output/words.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export interface DiscardOptions extends ChangingOptions {
  reason: string;
}

export async function discard(ids: string[], options: DiscardOptions, terminal: Terminal): Promise<void> {
  const selection = selectionToChange(ids, options);
  const reason = checkedReason(options.reason, 'A discard');
  const { kind, pipeline, archive } = await openTarget(options);
  noteWindow(terminal, selection);
  const report = await withSearchDecoder(options, terminal, async (decode) => {
    const { dryRun, carryOut } = await planDiscard({ archive, clock: systemClock }, selection, { decode });
    if (options.dryRun) return dryRun;
    if (kind === 'deployed' && dryRun.discarded > 0) {
      await terminal.confirm(
        `Discard ${plural(dryRun.discarded, 'dead letter')} of ${pipeline}? No replay will send them.`,
        options,
      );
    }
    return carryOut({ reason, by: operatorName(terminal) });
  });

  const { selected, discarded, skipped } = report;
  if (options.json) terminal.json({ ...report, ...(options.dryRun && { dryRun: true }) });
  else
    terminal.print(
      `${formatCount(selected)} selected: ${formatCount(discarded)} ${options.dryRun ? 'to discard' : 'discarded'}, ${formatCount(skipped)} skipped`,
    );
  if (skipped > 0) {
    terminal.note(
      `What is skipped is settled already, or on its way in a replay.${selection.quarantined ? '' : ' --quarantined discards from the quarantine.'}`,
    );
  }
  noteMissed(terminal, selection, report);
}
