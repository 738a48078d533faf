/** One page of a view's records, the newest first. */
import pMap from 'p-map';
import { textOrHex } from '../../../cli/output/bytes.js';
import { parseLine } from '../../../shared/archive/archive-object.js';
import { OBJECTS_AT_ONCE } from '../../../shared/archive/limits.js';
import { groupBy } from '../../../shared/base/group-by.js';
import { toBytes } from '../../../shared/record/source.js';
import { PAGE_RECORDS } from '../limits.js';
import type { RecordPage, RecordRow } from '../protocol.js';
import type { Catalog } from './catalog.js';
import { preview } from './causes.js';
import type { Rows } from './rows.js';
import { keepRows } from './select.js';

/** Sorting bare times is native and quick. Only the rows that tie with the page are then compared one by one. */
function rowsOfPage(rows: Rows, selected: Uint32Array, start: number): number[] {
  const times = new Float64Array(selected.length);
  for (const [place, row] of selected.entries()) times[place] = -rows.failedAt.get(row);
  times.sort();
  const newest = -(times[start] as number);
  const oldest = -(times[Math.min(start + PAGE_RECORDS, times.length) - 1] as number);
  const near = keepRows(
    selected,
    (row) => rows.failedAt.get(row) <= newest && rows.failedAt.get(row) >= oldest,
  );
  near.sort(
    (a, b) =>
      rows.failedAt.get(b) - rows.failedAt.get(a) ||
      rows.line.get(b) - rows.line.get(a) ||
      rows.ids.lotOf(rows.id.get(a)) - rows.ids.lotOf(rows.id.get(b)),
  );
  const skipped = start - times.indexOf(-newest);
  return [...near.subarray(skipped, skipped + PAGE_RECORDS)];
}

function previewOf(base64: string | null): string | null {
  const bytes = toBytes(base64);
  return bytes && preview(textOrHex(bytes));
}

/** A page past the last gives the last, since a list shrinks as its records are settled. */
export async function recordPage(
  catalog: Catalog,
  selected: Uint32Array,
  wantedPage: number,
): Promise<Pick<RecordPage, 'total' | 'page' | 'rows'>> {
  const { rows } = catalog;
  const total = selected.length;
  const page = Math.max(1, Math.min(wantedPage, Math.ceil(total / PAGE_RECORDS)));
  const members = total === 0 ? [] : rowsOfPage(rows, selected, (page - 1) * PAGE_RECORDS);
  const shown = new Map<number, RecordRow>();
  const readObject = async ([key, ofObject]: [string, number[]]): Promise<void> => {
    const lines = await catalog.lines.forceFetch(key);
    for (const row of ofObject) {
      const archived = parseLine(lines[rows.line.get(row)] ?? Buffer.alloc(0));
      if (!archived) continue;
      const envelope = catalog.shown(archived);
      const { topic, partition, offset, key: recordKey, value } = envelope.source;
      shown.set(row, {
        id: envelope.id,
        failedAt: rows.failedAt.get(row),
        state: rows.stateOf(row),
        topic,
        partition,
        offset,
        key: previewOf(recordKey),
        value: previewOf(value),
        message: preview(envelope.error_message),
      });
    }
  };
  await pMap(
    groupBy(members, (row) => rows.objectOf(row).key),
    readObject,
    { concurrency: OBJECTS_AT_ONCE },
  );
  return { total, page, rows: members.flatMap((row) => shown.get(row) ?? []) };
}
