import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DuckDBResult, DuckDBValueConverter, Json } from '@duckdb/node-api';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { TABLE_NAME } from '../../../shared/envelope/columns.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { maskFor, viewMaskFor } from '../../archive/masking.js';
import { noteWindow, type ReadingOptions, scanOptions } from '../../archive/reading.js';
import { usageError } from '../../errors.js';
import { readText, STDIN } from '../../input/user-file.js';
import { csvRows } from '../../output/csv.js';
import { inertJson } from '../../output/inert.js';
import { type Cell, tableLines } from '../../output/table.js';
import { selectionFrom } from '../../selection-options.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { STATES_TABLE, setUpStatements, stageRows } from './tables.js';

export interface SqlOptions extends ReadingOptions {
  csv?: boolean;
}

type DuckDb = typeof import('@duckdb/node-api');

async function loadDuckDb(): Promise<DuckDb> {
  try {
    return await import('@duckdb/node-api');
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw cause;
    throw new DlqError(
      'MISSING_PACKAGE',
      '"dlq sql" needs DuckDB. Install it with: npm install @duckdb/node-api',
    );
  }
}

/** Counts are 64-bit in DuckDB. They become numbers, and strings only where a number would be inexact. */
function toJson({ JsonDuckDBValueConverter }: DuckDb): DuckDBValueConverter<Json> {
  return (value, type, converter) =>
    typeof value === 'bigint' && Number.isSafeInteger(Number(value))
      ? Number(value)
      : JsonDuckDBValueConverter(value, type, converter);
}

const toCell = (value: Json): Cell =>
  typeof value === 'object' && value !== null ? JSON.stringify(value) : value;

async function printRows(
  result: DuckDBResult,
  duckdb: DuckDb,
  options: SqlOptions,
  terminal: Terminal,
): Promise<void> {
  const names = result.deduplicatedColumnNames();
  const text = (rows: Json[][], withHeading: boolean): string => {
    if (options.json) {
      const named = (row: Json[]): object =>
        Object.fromEntries(names.map((name, index) => [name, row[index]]));
      return rows.map((row) => `${inertJson(named(row))}\n`).join('');
    }
    const cells = rows.map((row) => row.map(toCell));
    if (options.csv) return csvRows(withHeading ? [names, ...cells] : cells);
    return `${tableLines(terminal, names, cells)
      .slice(withHeading ? 0 : 1)
      .join('\n')}\n`;
  };
  let isFirst = true;
  for await (const rows of result.yieldConvertedRows(toJson(duckdb))) {
    await terminal.write(text(rows, isFirst));
    isFirst = false;
  }
  if (isFirst) await terminal.write(text([], true));
}

function queryFailure(error: unknown): DlqError {
  const message = messageOf(error);
  const hint = message.includes('Catalog Error: Table')
    ? `\nThe tables are ${TABLE_NAME} and ${STATES_TABLE}.`
    : '';
  const isMistyped = /(Parser|Binder|Catalog) Error/.test(message);
  return isMistyped ? usageError(message + hint) : new DlqError('QUERY_FAILED', message);
}

export async function sql(typed: string, options: SqlOptions, terminal: Terminal): Promise<void> {
  const query = typed === STDIN ? await readText(STDIN, terminal) : typed;
  if (query.trim() === '') throw usageError(`The query is empty. Try: "SELECT count(*) FROM ${TABLE_NAME}"`);
  const selection = selectionFrom(options);
  const [target, duckdb] = await Promise.all([openTarget(options), loadDuckDb()]);
  const mask = viewMaskFor(options, target);
  noteWindow(terminal, selection);
  // A condition on a hidden field matches nothing, which must not pass for an answer.
  if (maskFor(options, target))
    terminal.note(`The query sees masked records.${options.mask ? '' : ' --reveal lifts the mask.'}`);

  const folder = await mkdtemp(join(tmpdir(), 'dlq-sql-'));
  const rows = join(folder, 'rows.jsonl');
  const instance = await duckdb.DuckDBInstance.create(':memory:', { temp_directory: folder });
  const connection = await instance.connect();
  // The copy holds payloads, so Ctrl-C must not leave it behind.
  const signal = terminal.interrupted;
  signal.addEventListener('abort', () => connection.interrupt());
  try {
    // A typing mistake shows before a large archive is read.
    await connection.extractStatements(query).catch((error) => Promise.reject(queryFailure(error)));
    await withSearchDecoder(options, terminal, (decode) =>
      stageRows(target.archive, selection, { ...scanOptions(terminal), signal, decode }, mask, rows),
    );
    await connection.run(setUpStatements(rows));
    const result = await connection.run(query).catch((error) => Promise.reject(queryFailure(error)));
    await printRows(result, duckdb, options, terminal);
  } finally {
    connection.closeSync();
    instance.closeSync();
    await rm(folder, { recursive: true, force: true });
  }
}
