/** The routes that look at a window of dead letters. */

import { formatCount } from '../../../cli/output/words.js';
import { wrongInput } from '../../../shared/archive/selection.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { noteChange, type Readers, readerOf } from '../catalog/look-up.js';
import { countCauses, overviewOf } from '../catalog/overview.js';
import { recordPage } from '../catalog/record-page.js';
import { Searches } from '../catalog/search.js';
import { keepRows, selectRows } from '../catalog/select.js';
import { commonTraits } from '../catalog/traits.js';
import { SELECTION_MAX_IDS, SHORT_ID_CHARS, VARIANTS_SHOWN } from '../limits.js';
import type { CommonTraits, CountedCause, Matches, Overview, RecordPage } from '../protocol.js';
import type { Routes } from '../server.js';
import { parseView, type View } from '../view.js';
import type { RouteContext } from './context.js';

/** A replay can fail with another error, so a cause's records are found in the quarantine by their ids. */
async function causesInQuarantine([deadLetters, quarantine]: Readers, view: View): Promise<CountedCause[]> {
  const { rows } = deadLetters.catalog;
  const own = keepRows(
    selectRows(deadLetters.catalog, view.selection),
    (row) => rows.stateOf(row) === 'quarantined',
  );
  const ids = new Set(Array.from(own, (row) => rows.idHash(row)));
  // They failed again later than the window may reach.
  const since = { from: view.selection.from };
  await quarantine.watch(view.windowName, view.selection);
  const copies = quarantine.catalog.rows;
  const isOwn = (row: number): boolean => !copies.isSettled(row) && ids.has(copies.idHash(row));
  return countCauses(copies, keepRows(selectRows(quarantine.catalog, since), isOwn)).slice(0, VARIANTS_SHOWN);
}

function withoutSearch(query: URLSearchParams): View {
  const view = parseView(query, Date.now());
  return { ...view, selection: { ...view.selection, search: undefined } };
}

export function listRoutes({ readers, decoder, commandWords, mask }: RouteContext): Routes {
  const searches = new Map(
    readers.map((reader) => [reader, new Searches(reader.catalog, decoder?.searchText)]),
  );

  const command = ({ selection, all }: View, ...words: string[]): string =>
    shellCommand([...commandWords(words, selection), ...(all ? ['--all'] : [])]);

  async function shownRows(
    view: View,
  ): Promise<Pick<RecordPage, 'reading' | 'search'> & { rows: Uint32Array }> {
    const reader = readerOf(readers, view.selection);
    const reading = await reader.watch(view.windowName, view.selection);
    const { catalog } = reader;
    const rows = keepRows(
      selectRows(catalog, view.selection),
      (row) => view.all || !catalog.rows.isSettled(row),
    );
    const [text] = view.selection.search ?? [];
    if (text === undefined) return { reading, search: null, rows };
    const { matches, done } = await (searches.get(reader) as Searches).narrow(rows, text);
    return { reading, search: { done, of: rows.length }, rows: matches };
  }

  return {
    async 'GET /overview'({ query }): Promise<Overview> {
      const view = withoutSearch(query);
      const { selection } = view;
      const reader = readerOf(readers, selection);
      const reading = await reader.watch(view.windowName, selection);
      const overview = overviewOf(reader.catalog, view, reading, Date.now());
      const hasCopies = selection.fingerprints && !selection.quarantined && overview.states.quarantined;
      // With neither end given, `dlq top` would look at the last day alone.
      const { from = selection.to === undefined ? 0 : undefined } = selection;
      return {
        reading,
        ...overview,
        quarantinedAs: hasCopies ? await causesInQuarantine(readers, view) : [],
        command: command({ ...view, selection: { ...selection, from } }, 'top'),
      };
    },

    async 'GET /traits'({ query, signal }): Promise<CommonTraits> {
      const view = withoutSearch(query);
      const [fingerprint] = view.selection.fingerprints ?? [];
      if (fingerprint === undefined) throw wrongInput('Name the cause, as "cause".');
      const { rows } = await shownRows({
        ...view,
        selection: { ...view.selection, fingerprints: undefined },
      });
      const { catalog } = readerOf(readers, view.selection);
      return commonTraits(catalog, rows, fingerprint, { mask, decodeJson: decoder?.json, signal });
    },

    async 'GET /records'({ query }): Promise<RecordPage> {
      const view = parseView(query, Date.now());
      const { rows, ...progress } = await shownRows(view);
      const page = await recordPage(readerOf(readers, view.selection).catalog, rows, view.page);
      return { ...progress, ...page, command: command(view, 'list', '--newest') };
    },

    async 'GET /matches'({ query }): Promise<Matches> {
      const view = parseView(query, Date.now());
      const { rows } = readerOf(readers, view.selection).catalog;
      const open = keepRows((await shownRows(view)).rows, (row) => !rows.isSettled(row));
      if (open.length > SELECTION_MAX_IDS) {
        throw wrongInput(
          `Up to ${formatCount(SELECTION_MAX_IDS)} records can be selected. Narrow the search.`,
        );
      }
      return {
        ids: Array.from(open, (row) => rows.ids.prefixOf(rows.id.get(row)).slice(0, SHORT_ID_CHARS)),
      };
    },

    'GET /refresh': () => noteChange(readers),
  };
}
