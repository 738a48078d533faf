/** What the commands that read an archive share. */
import type { Mask } from '../../shared/archive/mask/mask.js';
import {
  type RecordDecoder,
  type ScanOptions,
  type SelectedRecord,
  selectBatches,
} from '../../shared/archive/scan.js';
import { describeWindow, type Selection } from '../../shared/archive/selection.js';
import { EXIT } from '../errors.js';
import type { TargetOptions } from '../options.js';
import { inertJson } from '../output/inert.js';
import type { SelectionOptions } from '../selection-options.js';
import type { Target } from '../target.js';
import type { Terminal } from '../terminal.js';
import type { DecodeOptions } from './decode.js';
import { type MaskOptions, maskedRecords } from './masking.js';

export interface ReadingOptions extends TargetOptions, SelectionOptions, DecodeOptions, MaskOptions {
  all?: boolean;
  limit?: number;
  newest?: boolean;
}

/** An object that cannot be read is named, the rest is still read, and the command then fails. */
export function scanOptions(terminal: Terminal, options: ReadingOptions = {}): ScanOptions {
  return {
    settled: options.all,
    order: options.newest ? 'newest' : 'oldest',
    onUnreadable({ key, reason }): void {
      terminal.exitCode = EXIT.failed;
      terminal.note(`dlq: could not read ${key}. ${reason}`);
    },
  };
}

export function noteWindow(terminal: Terminal, selection: Selection): void {
  if (selection.from !== undefined || selection.to !== undefined) {
    terminal.note(`Window: ${describeWindow(selection)}`);
  }
}

/** Says so, and what was left out that the user may have meant. */
export function noteNothing(terminal: Terminal, options: ReadingOptions): void {
  const hints = [
    ...(options.all ? [] : ['--all includes what is settled']),
    ...(options.quarantined ? [] : ['--quarantined reads the quarantine']),
  ];
  terminal.note(`No dead letters match.${hints.length > 0 ? ` ${hints.join(', and ')}.` : ''}`);
}

/** The selection a batch at a time, up to `--limit`, and masked. */
export async function* shownBatches(
  { archive }: Target,
  mask: Mask | null,
  selection: Selection,
  options: ReadingOptions,
  terminal: Terminal,
  decode?: RecordDecoder,
): AsyncGenerator<SelectedRecord[]> {
  let left = options.limit ?? Number.POSITIVE_INFINITY;
  for await (const records of selectBatches(archive, selection, {
    ...scanOptions(terminal, options),
    decode,
  })) {
    yield maskedRecords(records.slice(0, left), mask);
    left -= records.length;
    if (left <= 0) return;
  }
}

/** An envelope a line, with its state, which it does not have in the archive. */
export function jsonLines(records: readonly SelectedRecord[]): string {
  return records.map(({ envelope, state }) => `${inertJson({ ...envelope, state })}\n`).join('');
}
