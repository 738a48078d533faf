import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { checkedReason, planDiscard } from '../../../shared/archive/discard.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { readOrderRules } from '../../../shared/pipeline/ordering/rules.js';
import { freedSince } from '../../../shared/replay/strict/blocked-keys.js';
import { type ChangingOptions, noteMissed, printChange, selectionToChange } from '../../archive/changing.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { noteWindow } from '../../archive/reading.js';
import { operatorName } from '../../operator.js';
import { plural } from '../../output/words.js';
import { openTarget, type Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { openReplays } from '../replay/open-replays.js';

export interface DiscardOptions extends ChangingOptions {
  reason: string;
}

/** Under strict order. A local archive has no handler at hand, so there the command is only named. */
async function runFreed(target: Target, since: number, terminal: Terminal): Promise<void> {
  const stores = { archive: target.archive, clock: systemClock };
  const command = (...words: string[]): string => shellCommand(['dlq', 'replay', ...words, ...target.flags]);
  if (target.kind === 'deployed') {
    const { replays } = await openReplays(target, terminal);
    const id = await replays.startFreed(since, { by: operatorName(terminal) });
    if (id)
      terminal.note(
        `The records that waited behind them are being replayed: ${command('status', id, '--follow')}`,
      );
  } else if ((await freedSince(stores, since)).length > 0) {
    terminal.note(
      `To run the records that waited behind them: ${command('--error-type', 'KEY_BLOCKED', '--handler', 'HANDLER')}`,
    );
  }
}

export async function discard(ids: string[], options: DiscardOptions, terminal: Terminal): Promise<void> {
  const selection = selectionToChange(ids, options);
  const reason = checkedReason(options.reason, 'A discard');
  const target = await openTarget(options);
  const { kind, pipeline, archive, state } = target;
  const began = Date.now();
  noteWindow(terminal, selection);
  const report = await withSearchDecoder(options, terminal, async (decode) => {
    const { dryRun, carryOut } = await planDiscard({ archive, state, clock: systemClock }, selection, {
      decode,
    });
    if (options.dryRun) return dryRun;
    if (kind === 'deployed' && dryRun.discarded > 0) {
      const isStrict = (await readOrderRules(state))?.ordering === 'strict';
      await terminal.confirm(
        `Discard ${plural(dryRun.discarded, 'dead letter')} of ${pipeline}? No replay will send them.${isStrict ? ' The records that wait behind them then run.' : ''}`,
        options,
      );
    }
    return carryOut({ reason, by: operatorName(terminal) });
  });

  printChange(terminal, options, 'discard', report);
  if (report.skipped > 0) {
    terminal.note(
      `What is skipped is settled already, or on its way in a replay.${selection.quarantined ? '' : ' --quarantined discards from the quarantine.'}`,
    );
  }
  noteMissed(terminal, selection, report);
  if (report.discarded > 0 && !options.dryRun) await runFreed(target, began, terminal);
}
