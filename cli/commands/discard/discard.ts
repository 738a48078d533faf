/** `dlq discard`. */
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { discard as discardRecords } from '../../../shared/replay/discard.js';
import { requireSelection } from '../../../shared/replay/request.js';
import { noteWindow } from '../../archive/reading.js';
import { EXIT } from '../../errors.js';
import { operatorName } from '../../operator.js';
import type { TargetOptions } from '../../options.js';
import { formatCount, plural } from '../../output/words.js';
import { type SelectionOptions, selectionFrom } from '../../selection-options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export interface DiscardOptions extends TargetOptions, SelectionOptions {
  reason: string;
  dryRun?: boolean;
  yes?: boolean;
}

export async function discard(ids: string[], options: DiscardOptions, terminal: Terminal): Promise<void> {
  const named = [...ids, ...[options.id ?? []].flat()];
  const selection = selectionFrom({ ...options, id: named.length > 0 ? named : undefined });
  requireSelection(selection);
  const { kind, pipeline, archive } = await openTarget(options);
  noteWindow(terminal, selection);
  const run = (dryRun?: boolean): ReturnType<typeof discardRecords> =>
    discardRecords({ archive, clock: systemClock }, selection, {
      reason: options.reason,
      by: operatorName(terminal),
      dryRun,
    });

  if (kind === 'deployed' && !options.yes && !options.dryRun) {
    const { discarded } = await run(true);
    if (discarded > 0)
      await terminal.confirm(
        `Discard ${plural(discarded, 'dead letter')} of ${pipeline}? No replay will send them.`,
        options,
      );
  }
  const report = await run(options.dryRun);
  const { selected, discarded, skipped, unreadable } = report;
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
  for (const { key, reason } of unreadable) terminal.note(`dlq: could not read ${key}. ${reason}`);
  if (selected === 0 && selection.ids) terminal.note('dlq: no dead letter of this selection has such an id.');
  if (unreadable.length > 0 || (selected === 0 && selection.ids)) terminal.exitCode = EXIT.failed;
}
