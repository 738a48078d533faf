import { explainToCaller } from '../../../shared/adapters/aws/caller-errors.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { type EraseReport, erase as eraseRecords } from '../../../shared/erase/erase.js';
import { type ChangingOptions, selectionToChange } from '../../archive/changing.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { noteWindow } from '../../archive/reading.js';
import { EXIT, usageError } from '../../errors.js';
import { operatorName } from '../../operator.js';
import { inert } from '../../output/inert.js';
import { plural, shortTime } from '../../output/words.js';
import { erasureStores, openTarget, type Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';

export interface EraseOptions extends ChangingOptions {
  reason?: string;
}

const IDS_SHOWN = 20;

function print(
  { erased, ids, receipts, outOfReach }: EraseReport,
  { dryRun }: EraseOptions,
  terminal: Terminal,
): void {
  terminal.print(`${plural(erased, 'record')} ${dryRun ? 'to erase' : 'erased'}`);
  for (const id of ids.slice(0, IDS_SHOWN)) terminal.print(`  ${inert(id)}`);
  if (ids.length > IDS_SHOWN) terminal.print('  … --json prints every id');
  for (const key of receipts) terminal.print(`${dryRun ? 'Unfinished' : 'Receipt'}: ${inert(key)}`);
  if (outOfReach.length > 0) terminal.print(`\n${terminal.style('bold', 'Out of reach')}`);
  for (const { until, detail } of outOfReach) {
    terminal.print(`  ${inert(detail)}${until ? ` Until ${shortTime(until)} UTC.` : ''}`);
  }
}

function explain(error: unknown): never {
  if ((error as Error).name !== 'AccessDenied') throw explainToCaller(error);
  const message = `${messageOf(error)}. Erasing needs a role that has the construct's grantErase(). Run the command again with one: it goes on where it stopped.`;
  throw new DlqError('ACCESS_DENIED', message, { cause: error });
}

export async function eraseFrom(
  target: Target,
  selection: Selection,
  options: Parameters<typeof eraseRecords>[2],
): Promise<EraseReport> {
  return eraseRecords({ ...(await erasureStores(target)), clock: systemClock }, selection, options).catch(
    explain,
  );
}

export async function erase(ids: string[], options: EraseOptions, terminal: Terminal): Promise<void> {
  const selection = selectionToChange(ids, options);
  const reason = options.reason ?? (options.dryRun ? 'a dry run' : undefined);
  if (reason === undefined) throw usageError('An erasure needs --reason TEXT, for its receipt.');
  const target = await openTarget(options);
  noteWindow(terminal, selection);

  const report = await withSearchDecoder(options, terminal, async (decode) => {
    const run = (dryRun?: boolean): Promise<EraseReport> =>
      eraseFrom(target, selection, { reason, by: operatorName(terminal), dryRun, decode });
    if (!options.yes && !options.dryRun) {
      const { erased } = await run(true);
      await terminal.confirm(
        `Erase ${plural(erased, 'record')} of ${target.flags[1]}? This cannot be undone.`,
        options,
      );
    }
    return run(options.dryRun);
  });

  if (options.json) terminal.json({ ...report, ...(options.dryRun && { dryRun: true }) });
  else print(report, options, terminal);
  for (const { key, reason: why } of report.unreadable) {
    terminal.note(`dlq: could not read ${key}, so it may still hold such records. ${why}`);
    terminal.exitCode = EXIT.failed;
  }
}
