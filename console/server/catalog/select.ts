/** Applies the shared matcher to the catalog's columns. A search needs the records themselves: see `search.ts`. */
import { matcher } from '../../../shared/archive/matcher.js';
import type { Selection } from '../../../shared/archive/selection.js';
import type { Summary } from '../../../shared/archive/summary.js';
import type { Catalog } from './catalog.js';

/** The selected rows, settled or not. Of an id's failures, its oldest unsettled one stands for it, else its oldest. */
export function selectRows(catalog: Catalog, selection: Selection): Uint32Array {
  const { rows } = catalog;
  const { from = -Infinity, to = Infinity } = selection;
  const isQuarantine = rows.area === 'quarantine';
  // A field that is left out passes, so each cause and topic is asked about once, and a row only about its times.
  const { matchesSummary } = matcher(selection);
  const causes = rows.causes.facts.map(({ fingerprint, errorType, step }) =>
    matchesSummary({ fingerprint, errorType, step } as Partial<Summary>),
  );
  const topics = rows.topics.all.map((topic) => matchesSummary({ topic }));
  const times: Pick<Summary, 'failedAt' | 'firstFailedAt'> = { failedAt: 0, firstFailedAt: null };
  const isInWindow = (row: number): boolean => {
    times.failedAt = rows.failedAt.get(row);
    if (isQuarantine) times.firstFailedAt = rows.firstFailedAt.get(row);
    return matchesSummary(times);
  };
  const outranks = (row: number, other: number): boolean =>
    rows.isSettled(row) === rows.isSettled(other)
      ? rows.failedAt.get(row) < rows.failedAt.get(other)
      : rows.isSettled(other);

  const selected = new Uint32Array(rows.size);
  let count = 0;
  const placeOfRepeated = new Map<number, number>();
  for (const object of catalog.objects()) {
    if (object.to < from || (object.from > to && !isQuarantine)) continue;
    const isInside = object.from >= from && object.to <= to;
    for (let row = object.firstRow; row < object.endRow; row++) {
      if (!causes[rows.cause.get(row)] || !topics[rows.topic.get(row)]) continue;
      if (!isInside && !isInWindow(row)) continue;
      const id = rows.id.get(row);
      if (rows.isRepeated.get(id)) {
        const place = placeOfRepeated.get(id);
        if (place !== undefined) {
          if (outranks(row, selected[place] as number)) selected[place] = row;
          continue;
        }
        placeOfRepeated.set(id, count);
      }
      selected[count++] = row;
    }
  }
  return selected.subarray(0, count);
}

/** Filters in place. The built-in `filter` gathers its result in an ordinary array first, at twice the size. */
export function keepRows(selected: Uint32Array, isKept: (row: number) => boolean): Uint32Array {
  let count = 0;
  for (let place = 0; place < selected.length; place++) {
    if (isKept(selected[place] as number)) selected[count++] = selected[place] as number;
  }
  return selected.subarray(0, count);
}
