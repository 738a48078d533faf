import type { SelectedRecord } from '../../../shared/archive/scan.js';
import { placeName } from '../../../shared/record/place.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { viewMaskFor } from '../../archive/masking.js';
import {
  jsonLines,
  noteNothing,
  noteWindow,
  type ReadingOptions,
  shownBatches,
} from '../../archive/reading.js';
import { SHOWN_ID_CHARS } from '../../limits.js';
import { type Cell, tableLines } from '../../output/table.js';
import { plural, shortTime } from '../../output/words.js';
import { selectionFrom } from '../../selection-options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';

/** Rows are aligned this many at a time, so that a table of any length streams. */
const TABLE_PAGE_ROWS = 1000;

const HEADING = ['ID', 'FAILED AT', 'STATE', 'ERROR TYPE', 'RECORD', 'MESSAGE'];

function row({ envelope, state }: SelectedRecord): Cell[] {
  const { id, failed_at, error_type, error_message, source } = envelope;
  const record = placeName(source);
  return [id.slice(0, SHOWN_ID_CHARS), shortTime(failed_at), state, error_type, record, error_message];
}

export async function list(options: ReadingOptions, terminal: Terminal): Promise<void> {
  const selection = selectionFrom(options);
  const target = await openTarget(options);
  noteWindow(terminal, selection);

  const mask = viewMaskFor(options, target);
  let count = 0;
  const page: Cell[][] = [];
  const printPage = (): Promise<void> => {
    const isFirst = count === page.length;
    const lines = tableLines(terminal, HEADING, page.splice(0)).slice(isFirst ? 0 : 1);
    return terminal.write(`${lines.join('\n')}\n`);
  };
  await withSearchDecoder(options, terminal, async (decode) => {
    for await (const records of shownBatches(target, mask, selection, options, terminal, decode)) {
      count += records.length;
      if (options.json) await terminal.write(jsonLines(records));
      else for (const record of records) page.push(row(record));
      if (page.length >= TABLE_PAGE_ROWS) await printPage();
    }
  });
  if (options.json) return;
  if (page.length > 0) await printPage();
  if (count === 0) noteNothing(terminal, options);
  else terminal.note(plural(count, 'dead letter'));
}
