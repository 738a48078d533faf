/** Applies a selection to the catalog, by the rules of `shared/archive/scan.ts`. */
import type { Selection } from '../../../shared/archive/selection.js';
import type { Catalog } from './catalog.js';

const among = (wanted: readonly string[] | undefined, name: string | null): boolean =>
  wanted?.includes(name as string) ?? true;

/** The selected rows, settled or not. Of an id's failures, its oldest unsettled one stands for it, else its oldest. */
export function selectRows(catalog: Catalog, selection: Selection): Uint32Array {
  const { rows } = catalog;
  const { from = -Infinity, to = Infinity } = selection;
  const isQuarantine = rows.area === 'quarantine';
  const within = (time: number): boolean => time >= from && time <= to;
  const causes = rows.causes.map(
    ({ fingerprint, errorType }) =>
      among(selection.fingerprints, fingerprint) && among(selection.errorTypes, errorType),
  );
  const topics = rows.topics.all.map((topic) => among(selection.topics, topic));
  const outranks = (row: number, other: number): boolean =>
    rows.isSettled(row) === rows.isSettled(other)
      ? rows.failedAt.get(row) < rows.failedAt.get(other)
      : rows.isSettled(other);

  const selected = new Uint32Array(rows.size);
  let count = 0;
  const placeOfRepeated = new Map<number, number>();
  for (const object of catalog.objects()) {
    if (object.to < from || (object.from > to && !isQuarantine)) continue;
    for (let row = object.firstRow; row < object.endRow; row++) {
      if (!causes[rows.cause.get(row)] || !topics[rows.topic.get(row)]) continue;
      if (!within(rows.failedAt.get(row)) && !(isQuarantine && within(rows.firstFailedAt.get(row)))) continue;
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
