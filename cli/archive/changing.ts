/** What `discard`, `reopen` and `erase` share. */

import type { Command } from 'commander';
import type { UnreadableObject } from '../../shared/archive/scan.js';
import { requireSelection, type Selection } from '../../shared/archive/selection.js';
import { EXIT } from '../errors.js';
import { type TargetOptions, withTarget } from '../options.js';
import { formatCount } from '../output/words.js';
import { addSelectionOptions, type SelectionOptions, selectionFrom } from '../selection-options.js';
import type { Terminal } from '../terminal.js';
import type { DecodeOptions } from './decode.js';
import { withDecodeOptions } from './reading-options.js';

export interface ChangingOptions extends TargetOptions, SelectionOptions, DecodeOptions {
  dryRun?: boolean;
  yes?: boolean;
}

export function withChangingOptions(command: Command): Command {
  withTarget(command)
    .argument('[id...]', 'ids, or their first 6 or more digits')
    .option('--dry-run', 'count, and change nothing');
  return addSelectionOptions(withDecodeOptions(command, 'for --search: '));
}

/** Ids may be arguments as well as `--id`. */
export function selectionToChange(ids: readonly string[], options: SelectionOptions): Selection {
  const named = [...ids, ...[options.id ?? []].flat()];
  const selection = selectionFrom({ ...options, id: named.length > 0 ? named : undefined });
  requireSelection(selection);
  return selection;
}

export function printChange(
  terminal: Terminal,
  { json, dryRun }: ChangingOptions,
  verb: 'discard' | 'reopen',
  report: { selected: number; skipped: number },
): void {
  const { selected, skipped } = report;
  const changed = `${formatCount(selected - skipped)} ${dryRun ? `to ${verb}` : `${verb}ed`}`;
  if (json) terminal.json({ ...report, ...(dryRun && { dryRun }) });
  else terminal.print(`${formatCount(selected)} selected: ${changed}, ${formatCount(skipped)} skipped`);
}

/** The command fails where an object was unreadable, or no id was found. */
export function noteMissed(
  terminal: Terminal,
  selection: Selection,
  { selected, unreadable }: { selected: number; unreadable: readonly UnreadableObject[] },
): void {
  const isUnknownId = selected === 0 && selection.ids !== undefined;
  for (const { key, reason } of unreadable) terminal.note(`dlq: could not read ${key}. ${reason}`);
  if (isUnknownId) terminal.note('dlq: no dead letter of this selection has such an id.');
  if (unreadable.length > 0 || isUnknownId) terminal.exitCode = EXIT.failed;
}
