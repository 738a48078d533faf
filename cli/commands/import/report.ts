import { shellCommand } from '../../../shared/base/shell-command.js';
import { type Problem, problemLines } from '../../input/problems.js';
import { inert } from '../../output/inert.js';
import { formatCount, plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';
import type { Importer } from './importer.js';

export interface ImportReport {
  dryRun: boolean;
  imported: number;
  duplicates: number;
  /** Left out because `dlq erase` removed them. Absent where there are none. */
  erased?: number;
  outsideWindow: number;
  unrecognised: number;
  unreadable: number;
  /** How many of the imported were in each layout. */
  layouts: Record<string, number>;
  /** The first and the last `failed_at` of the imported. */
  from: string | null;
  to: string | null;
  problems: Record<'unrecognised' | 'unreadable' | 'warnings', Problem[]>;
}

export function importReport(
  { writer, outsideWindow, unrecognised, unreadable, warnings }: Importer,
  dryRun: boolean,
): ImportReport {
  return {
    dryRun,
    imported: writer.imported,
    duplicates: writer.duplicates,
    ...(writer.erased > 0 && { erased: writer.erased }),
    outsideWindow,
    unrecognised: unrecognised.count,
    unreadable: unreadable.count,
    layouts: writer.layouts,
    from: writer.earliest,
    to: writer.latest,
    problems: { unrecognised: unrecognised.list(), unreadable: unreadable.list(), warnings: warnings.list() },
  };
}

export function printReport(terminal: Terminal, report: ImportReport, targetFlags: readonly string[]): void {
  const { dryRun, imported, duplicates, from, to, problems } = report;
  const layouts = Object.entries(report.layouts).map(([layout, count]) => `${formatCount(count)} ${layout}`);
  const what = imported > 0 ? ` (${layouts.join(', ')}), which failed from ${from} to ${to}` : '';
  const section = (heading: string, list: Problem[]): string[] =>
    list.length ? [heading, ...problemLines(list)] : [];
  const lines = [
    `${dryRun ? 'Would import' : 'Imported'} ${plural(imported, 'dead letter')}${what}.`,
    ...(duplicates > 0 ? [`Already in the archive: ${formatCount(duplicates)}.`] : []),
    ...(report.erased ? [`Erased earlier, and not imported: ${formatCount(report.erased)}.`] : []),
    ...(report.outsideWindow > 0 ? [`Outside the window: ${formatCount(report.outsideWindow)}.`] : []),
    ...section(
      `Not recognised, and not imported: ${formatCount(report.unrecognised)}.`,
      problems.unrecognised,
    ),
    ...section(`Could not be read: ${formatCount(report.unreadable)}.`, problems.unreadable),
    ...section('Worth a look:', problems.warnings),
  ];
  for (const line of lines) terminal.print(inert(line));
  if (from && !dryRun) terminal.note(`Next: ${shellCommand(['dlq', 'top', ...targetFlags, '--from', from])}`);
}
