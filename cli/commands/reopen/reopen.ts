import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { planReopen } from '../../../shared/archive/discard.js';
import { type ChangingOptions, noteMissed, printChange, selectionToChange } from '../../archive/changing.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { noteWindow } from '../../archive/reading.js';
import { operatorName } from '../../operator.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export interface ReopenOptions extends ChangingOptions {
  reason?: string;
}

export async function reopen(ids: string[], options: ReopenOptions, terminal: Terminal): Promise<void> {
  const selection = selectionToChange(ids, options);
  const { archive } = await openTarget(options);
  noteWindow(terminal, selection);
  const report = await withSearchDecoder(options, terminal, async (decode) => {
    const { dryRun, carryOut } = await planReopen({ archive, clock: systemClock }, selection, { decode });
    return options.dryRun ? dryRun : carryOut({ reason: options.reason, by: operatorName(terminal) });
  });
  printChange(terminal, options, 'reopen', report);
  if (report.skipped > 0) terminal.note('Only what was discarded can be reopened.');
  noteMissed(terminal, selection, report);
}
