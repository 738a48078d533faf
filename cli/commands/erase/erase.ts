import { explainToCaller } from '../../../shared/adapters/aws/caller-errors.js';
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { checkedReason, type Plan } from '../../../shared/archive/discard.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { type EraseOptions, planErasure } from '../../../shared/erase/erase.js';
import { type EraseReport, hasWork, isComplete } from '../../../shared/erase/report.js';
import { type ChangingOptions, selectionToChange } from '../../archive/changing.js';
import { decodedJson, withDecoder } from '../../archive/decode.js';
import { type MaskOptions, maskFor } from '../../archive/masking.js';
import { noteWindow } from '../../archive/reading.js';
import { EXIT, usageError } from '../../errors.js';
import { operatorName } from '../../operator.js';
import { plural } from '../../output/words.js';
import { erasureStores, openTarget, type Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { describeErasure } from './describe-erasure.js';

export interface EraseCommandOptions extends ChangingOptions, MaskOptions {
  reason?: string;
  partial?: boolean;
}

const UNSEARCHED_NAMED = 20;

function explain(error: unknown): never {
  if ((error as Error).name !== 'AccessDenied') throw explainToCaller(error);
  const message = `${messageOf(error)}. Erasing needs a role that has the construct's grantErase(). Run the command again with one: it goes on where it stopped.`;
  throw new DlqError('ACCESS_DENIED', message, { cause: error });
}

export async function planErasureOf(
  target: Target,
  selection: Selection,
  options: EraseOptions,
): Promise<Plan<EraseReport>> {
  const deps = { ...(await erasureStores(target)), clock: systemClock };
  const { dryRun, carryOut } = await planErasure(deps, selection, options).catch(explain);
  return { dryRun, carryOut: (author) => carryOut(author).catch(explain) };
}

function noteUnsearched({ unsearched }: EraseReport, terminal: Terminal): void {
  for (const { key, id, version, reason } of unsearched.slice(0, UNSEARCHED_NAMED)) {
    const what = id ? `the record ${id}` : `${version ? `version ${version} of ` : ''}${key}`;
    terminal.note(`dlq: could not search ${what}, so it may hold such data. ${reason}`);
  }
  if (unsearched.length > UNSEARCHED_NAMED) {
    terminal.note(
      `dlq: ${plural(unsearched.length, 'place')} could not be searched in all. --json names each.`,
    );
  }
}

export async function erase(ids: string[], options: EraseCommandOptions, terminal: Terminal): Promise<void> {
  const { dryRun, partial, yes } = options;
  const selection = selectionToChange(ids, options);
  if (partial && !selection.search) throw usageError('--partial needs --search TEXT.');
  if (!dryRun && options.reason === undefined)
    throw usageError('An erasure needs --reason TEXT, for its receipt.');
  const reason = dryRun ? undefined : checkedReason(options.reason, 'An erasure');
  const target = await openTarget(options);
  noteWindow(terminal, selection);

  const plan = await withDecoder(selection.search ? options : {}, terminal, (decode) =>
    planErasureOf(target, selection, {
      partial,
      isMasked: maskFor(options, target) !== null,
      decodeJson: decode && (async (source) => decodedJson(await decode(source))),
    }),
  );
  if (!dryRun && !yes && hasWork(plan.dryRun)) {
    terminal.streams.stderr.write(`${describeErasure(plan.dryRun, false, terminal).join('\n')}\n\n`);
    noteUnsearched(plan.dryRun, terminal);
    const question = `Erase ${plural(plan.dryRun.erased, 'record')} of ${target.flags[1]}, and all else that is listed? This cannot be undone.`;
    await terminal.confirm(question, options);
  }
  const report = dryRun ? plan.dryRun : await plan.carryOut({ reason, by: operatorName(terminal) });

  if (options.json) terminal.json({ ...report, ...(dryRun && { dryRun }) });
  else for (const line of describeErasure(report, !dryRun, terminal)) terminal.print(line);
  noteUnsearched(report, terminal);
  if (!isComplete(report)) terminal.exitCode = EXIT.failed;
}
