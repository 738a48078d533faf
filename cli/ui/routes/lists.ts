/** The routes that look at dead letters. */

import type { FoundRecord } from '../../../shared/archive/find-record.js';
import { iso, type Selection, wrongInput } from '../../../shared/archive/selection.js';
import { selectionFlags } from '../../../shared/archive/selection-flags.js';
import type { Source } from '../../../shared/record/source.js';
import { shellCommand } from '../../output/shell.js';
import { formatCount } from '../../output/words.js';
import type { Target } from '../../target.js';
import { lookUp, type Readers } from '../catalog/look-up.js';
import { overviewOf } from '../catalog/overview.js';
import { recordPage } from '../catalog/record-page.js';
import { Searches } from '../catalog/search.js';
import { keepRows, selectRows } from '../catalog/select.js';
import { SELECTION_MAX_IDS, UNIQUE_ID_CHARS } from '../limits.js';
import type { Decoded, Matches, Overview, RecordDetail, RecordPage } from '../protocol.js';
import type { Call, Routes } from '../server.js';
import { parseView, type View } from '../view.js';

export type Decoder = (source: Source) => Promise<Decoded>;

export const areaNumber = ({ quarantined }: Selection): 0 | 1 => (quarantined ? 1 : 0);

function detailOf({ current, state, failures, history }: FoundRecord, target: Target): RecordDetail {
  const { envelope, area, settled, object } = current;
  const times = failures
    .filter((copy) => copy.area === area)
    .map((copy) => Date.parse(copy.envelope.failed_at));
  const { bucket, key } = target.archive.locate(object);
  return {
    envelope,
    state,
    settled,
    history,
    otherFailures: failures
      .filter((failure) => failure !== current)
      .map(({ envelope: { failed_at, error_name, error_message, fingerprint } }) => ({
        failed_at,
        error_name,
        error_message,
        fingerprint,
      })),
    place: `${target.kind === 'deployed' ? 's3://' : ''}${bucket}/${key}`,
    selection: {
      id: envelope.id,
      from: iso(Math.min(...times)),
      to: iso(Math.max(...times)),
      quarantined: area === 'quarantine' || undefined,
    },
    command: shellCommand(['dlq', 'show', envelope.id.slice(0, UNIQUE_ID_CHARS), ...target.flags]),
  };
}

export function readingRoutes(target: Target, readers: Readers, decode: Decoder | null): Routes {
  const searches = readers.map(({ catalog }) => new Searches(catalog)) as [Searches, Searches];

  const command = ({ selection, all }: View, ...words: string[]): string =>
    shellCommand(['dlq', ...words, ...target.flags, ...selectionFlags(selection), ...(all ? ['--all'] : [])]);

  async function shownRows(
    view: View,
  ): Promise<Pick<RecordPage, 'reading' | 'search'> & { rows: Uint32Array }> {
    const reader = readers[areaNumber(view.selection)];
    const reading = await reader.watch(view.windowName, view.selection);
    const { catalog } = reader;
    const rows = keepRows(
      selectRows(catalog, view.selection),
      (row) => view.all || !catalog.rows.isSettled(row),
    );
    if (view.search === '') return { reading, search: null, rows };
    const { matches, done } = await searches[areaNumber(view.selection)].narrow(rows, view.search);
    return { reading, search: { done, of: rows.length }, rows: matches };
  }

  function find({ id, query, signal }: Call): Promise<FoundRecord> {
    const at = query.get('at');
    if (at !== null && !/^\d{1,14}$/.test(at)) throw wrongInput('"at" must be a time in epoch milliseconds.');
    return lookUp(readers, id, at === null ? undefined : Number(at), signal);
  }

  return {
    async 'GET /overview'({ query }): Promise<Overview> {
      const view = parseView(query, Date.now());
      const reader = readers[areaNumber(view.selection)];
      const reading = await reader.watch(view.windowName, view.selection);
      // With neither end given, `dlq top` would look at the last day alone.
      const { from = view.selection.to === undefined ? 0 : undefined } = view.selection;
      const line = command({ ...view, selection: { ...view.selection, from } }, 'top');
      return { reading, ...overviewOf(reader.catalog, view, Date.now()), command: line };
    },

    async 'GET /records'({ query }): Promise<RecordPage> {
      const view = parseView(query, Date.now());
      const { rows, ...progress } = await shownRows(view);
      const page = await recordPage(readers[areaNumber(view.selection)].catalog, rows, view.page);
      return { ...progress, ...page, command: command(view, 'list', '--newest') };
    },

    async 'GET /matches'({ query }): Promise<Matches> {
      const view = parseView(query, Date.now());
      const { rows } = readers[areaNumber(view.selection)].catalog;
      const open = keepRows((await shownRows(view)).rows, (row) => !rows.isSettled(row));
      if (open.length > SELECTION_MAX_IDS) {
        throw wrongInput(
          `Up to ${formatCount(SELECTION_MAX_IDS)} records can be selected. Narrow the search.`,
        );
      }
      return {
        ids: Array.from(open, (row) => rows.ids.prefixOf(rows.id.get(row)).slice(0, UNIQUE_ID_CHARS)),
      };
    },

    'GET /records/:id': async (call): Promise<RecordDetail> => detailOf(await find(call), target),

    'GET /records/:id/decoded': async (call): Promise<Decoded> =>
      decode?.((await find(call)).current.envelope.source) ?? {},

    'GET /refresh'(): void {
      for (const reader of readers) reader.noteChange();
    },
  };
}
