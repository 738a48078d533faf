import { extname } from 'node:path';
import { isSecretHeader } from '../../../shared/archive/mask/secret-headers.js';
import type { RecordDecoder, SelectedRecord } from '../../../shared/archive/scan.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { maskFor, viewMaskFor } from '../../archive/masking.js';
import { noteNothing, noteWindow, type ReadingOptions, shownBatches } from '../../archive/reading.js';
import { usageError } from '../../errors.js';
import { writeWholeFile } from '../../output/file.js';
import { plural } from '../../output/words.js';
import { selectionFrom } from '../../selection-options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { EXPORT_FORMATS, type ExportFormat } from './formats.js';

export interface ExportOptions extends ReadingOptions {
  format?: ExportFormat;
  output?: string;
}

const FORMAT_BY_ENDING: Record<string, ExportFormat> = {
  '.csv': 'csv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
};

export async function exportSelection(options: ExportOptions, terminal: Terminal): Promise<void> {
  const file = options.output === '-' ? undefined : options.output;
  const format = options.format ?? FORMAT_BY_ENDING[extname(file ?? '').toLowerCase()] ?? 'event';
  if (options.json && format === 'csv' && !file) {
    throw usageError('--json and CSV cannot share stdout. Add --output FILE, or leave out --json.');
  }
  const selection = selectionFrom(options);
  const target = await openTarget(options);
  noteWindow(terminal, selection);

  // An event or JSON lines are run or imported again, and need their headers. A spreadsheet is looked at.
  const mask = (format === 'csv' ? viewMaskFor : maskFor)(options, target);
  let exported = 0;
  let hasSecrets = false;
  async function* counted(decode?: RecordDecoder): AsyncGenerator<SelectedRecord[]> {
    for await (const records of shownBatches(target, mask, selection, options, terminal, decode)) {
      exported += records.length;
      hasSecrets ||= records.some(({ envelope }) => envelope.source.headers.some(isSecretHeader));
      yield records;
    }
  }
  await withSearchDecoder(options, terminal, async (decode) => {
    const pieces = EXPORT_FORMATS[format](counted(decode));
    if (file) await writeWholeFile(file, pieces);
    else for await (const piece of pieces) await terminal.write(piece);
  });

  if (exported > 0 && maskFor(options, target)) {
    terminal.note(
      `The export is masked, so it does not hold the original bytes.${options.mask ? '' : ' --reveal exports them.'}`,
    );
  } else if (hasSecrets && !options.reveal) {
    terminal.note(
      mask
        ? 'Authorization and cookie headers are hidden. --reveal exports them.'
        : 'The export holds authorization or cookie headers. --mask hides them.',
    );
  }
  if (options.json && file) terminal.json({ exported, format, file });
  else if (exported === 0) noteNothing(terminal, options);
  else terminal.note(`Exported ${plural(exported, 'dead letter')}${file ? ` to ${file}` : ''}.`);
}
