import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { reopen as reopenRecords } from '../../../shared/archive/discard.js';
import { type ChangingOptions, noteMissed, selectionToChange } from '../../archive/changing.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { noteWindow } from '../../archive/reading.js';
import { operatorName } from '../../operator.js';
import { formatCount } from '../../output/words.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export interface ReopenOptions extends ChangingOptions {
  reason?: string;
}

export async function reopen(ids: string[], options: ReopenOptions, terminal: Terminal): Promise<void> {
  const selection = selectionToChange(ids, options);
  const { archive } = await openTarget(options);
  noteWindow(terminal, selection);
  const { reason, dryRun } = options;
  const report = await withSearchDecoder(options, terminal, (decode) =>
    reopenRecords({ archive, clock: systemClock }, selection, {
      reason,
      by: operatorName(terminal),
      dryRun,
      decode,
    }),
  );

  const { selected, reopened, skipped } = report;
  if (options.json) terminal.json({ ...report, ...(dryRun && { dryRun }) });
  else
    terminal.print(
      `${formatCount(selected)} selected: ${formatCount(reopened)} ${dryRun ? 'to reopen' : 'reopened'}, ${formatCount(skipped)} skipped`,
    );
  if (skipped > 0) terminal.note('Only what was discarded can be reopened.');
  noteMissed(terminal, selection, report);
}
