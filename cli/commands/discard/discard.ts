import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { type DiscardReport, discard as discardRecords } from '../../../shared/archive/discard.js';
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
  const { kind, pipeline, archive } = await openTarget(options);
  noteWindow(terminal, selection);
  const report = await withSearchDecoder(options, terminal, async (decode) => {
    const run = (dryRun?: boolean): Promise<DiscardReport> =>
      discardRecords({ archive, clock: systemClock }, selection, {
        reason: options.reason,
        by: operatorName(terminal),
        dryRun,
        decode,
      });
    const count = kind === 'deployed' && !options.yes && !options.dryRun ? (await run(true)).discarded : 0;
    if (count > 0) {
      await terminal.confirm(
        `Discard ${plural(count, 'dead letter')} of ${pipeline}? No replay will send them.`,
        options,
      );
    }
    return run(options.dryRun);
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
