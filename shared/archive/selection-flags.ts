import { FILTER_LIST, type Filter, inputsOf } from './filters.js';
import { asFlag, iso, type Selection } from './selection.js';

/** The first of the filter's options that can say the value. */
function flagFor(filter: Filter, value: string): string[] {
  for (const [field, { print }] of inputsOf(filter)) {
    const text = print ? print(value) : value;
    if (text !== null) return [asFlag(field), text];
  }
  return [];
}

/** The arguments that select the same records again. */
export function selectionFlags(selection: Selection): string[] {
  return [
    ...(selection.from === undefined ? [] : ['--from', iso(selection.from)]),
    ...(selection.to === undefined ? [] : ['--to', iso(selection.to)]),
    ...(selection.recordTime ? ['--record-time'] : []),
    ...(selection.quarantined ? ['--quarantined'] : []),
    ...FILTER_LIST.flatMap(([name, filter]) =>
      (selection[name] ?? []).flatMap((value) => flagFor(filter, value)),
    ),
  ];
}
