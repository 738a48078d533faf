/**
 * Gives DuckDB the archive. It is read by the same scan as in every other command, so a deployed archive needs no
 * extension, a damaged object is named and not fatal, and the ledger's states come with it.
 */
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Mask } from '../../../shared/archive/mask/mask.js';
import { type ScanOptions, type SelectedRecord, scanFailures } from '../../../shared/archive/scan.js';
import type { Selection } from '../../../shared/archive/selection.js';
import { COLUMNS, duckDbType, TABLE_NAME } from '../../../shared/envelope/columns.js';
import type { Archive } from '../../../shared/ports.js';
import { maskedRecords } from '../../archive/masking.js';
import { LINE_MAX_BYTES } from '../../limits.js';

export const STATES_TABLE = 'states';

const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** `JSON.stringify` escapes a surrogate only when it is alone, and DuckDB then refuses the whole file. */
function withoutLoneSurrogates(json: string): string {
  return json.replace(/\\(?:\\|ud[89a-f]..)/g, (escaped) => (escaped === '\\\\' ? escaped : '\\ufffd'));
}

function line({ envelope, area, state, settled }: SelectedRecord): string {
  const [year, month, day] = envelope.failed_at.slice(0, 10).split('-');
  return `${withoutLoneSurrogates(JSON.stringify({ ...envelope, area, year, month, day, state, settled }))}\n`;
}

/** Writes every selected failure to `file`, from both areas unless the selection asks for the quarantine alone. */
export function stageRows(
  archive: Archive,
  selection: Selection,
  scan: ScanOptions,
  mask: Mask | null,
  file: string,
): Promise<void> {
  async function* lines(): AsyncGenerator<string> {
    for (const quarantined of selection.quarantined ? [true] : [false, true]) {
      for await (const records of scanFailures(archive, { ...selection, quarantined }, scan)) {
        yield maskedRecords(records, mask).map(line).join('');
      }
    }
  }
  return pipeline(lines(), createWriteStream(file));
}

export function setUpStatements(file: string): string {
  const read = (types: string[]): string =>
    `read_json(${literal(file)}, format = 'newline_delimited', maximum_object_size = ${LINE_MAX_BYTES}, columns = {${types.join(', ')}})`;
  return `
    SET TimeZone = 'UTC';
    CREATE VIEW ${TABLE_NAME} AS
      FROM ${read(COLUMNS.map(({ name, type }) => `${literal(name)}: ${literal(duckDbType(type))}`))};
    CREATE VIEW ${STATES_TABLE} AS
      SELECT id, arg_max(state, (NOT settled, area, failed_at)) AS state
      FROM ${read(["id: 'VARCHAR', area: 'VARCHAR', failed_at: 'VARCHAR', state: 'VARCHAR', settled: 'BOOLEAN'"])}
      GROUP BY id;
    -- Athena's name for it, so that one query serves both.
    CREATE MACRO from_utf8(bytes) AS try(decode(bytes));`;
}
