/** The routes that look at a window of dead letters. */

import { formatCount } from '../../../cli/output/words.js';
import { wrongInput } from '../../../shared/archive/selection.js';
import { readSample, type Sampled } from '../../../shared/archive/traits/read.js';
import { idNumber, RECORDS_MIN, type Side, TraitTally } from '../../../shared/archive/traits/tally.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { noteChange, type Readers, readerOf } from '../catalog/look-up.js';
import { countCauses, countStates, overviewOf } from '../catalog/overview.js';
import { recordPage } from '../catalog/record-page.js';
import type { Row } from '../catalog/row.js';
import { Searches } from '../catalog/search.js';
import { SELECTION_MAX_IDS, SHORT_ID_CHARS, VARIANTS_SHOWN } from '../limits.js';
import type { CauseSample, CountedCause, Matches, Overview, RecordPage } from '../protocol.js';
import type { Routes } from '../server.js';
import { parseView, type View } from '../view.js';
import type { RouteContext } from './context.js';

/** A replay can fail with another error, so a cause's records are found in the quarantine by their ids. */
async function causesInQuarantine([{ catalog }, quarantine]: Readers, view: View): Promise<CountedCause[]> {
  const own = catalog.select(view.selection).filter(({ state }) => state === 'quarantined');
  const ids = new Set(own.map(({ idIndex }) => catalog.ids.prefixOf(idIndex)));
  await quarantine.watch(view.windowName, view.selection);
  const isOwn = ({ settled, idIndex }: Row): boolean =>
    !settled && ids.has(quarantine.catalog.ids.prefixOf(idIndex));
  // They failed again later than the window may reach.
  const copies = quarantine.catalog.select({ from: view.selection.from });
  return countCauses(quarantine, copies.filter(isOwn), VARIANTS_SHOWN);
}

/** As `dlq top --traits`. `rows` are the view's, of all causes. */
async function sampleCause(
  { target, mask, decoder }: RouteContext,
  rows: readonly Row[],
  fingerprint: string,
  signal: AbortSignal,
): Promise<CauseSample> {
  const sideOf = ({ kind }: Row): Side => (kind.fingerprint === fingerprint ? 'own' : 'others');
  const totals = { own: 0, others: 0 };
  for (const row of rows) totals[sideOf(row)]++;
  const tally = new TraitTally(totals);
  const sample = rows
    .filter((row) => totals.own > 0 && tally.wants(sideOf(row), row.idHead))
    .map((row): Sampled => ({ object: row.object, line: row.line, tally, side: sideOf(row) }));
  await readSample(target.archive, sample, { mask, decodeJson: decoder?.json, signal });
  const variants = Array.from(tally.messages, ([message, count]) => ({ message, count }));
  variants.sort((a, b) => b.count - a.count || a.message.localeCompare(b.message));
  const common = tally.common();
  return {
    ...common,
    isTooFew: common.of < RECORDS_MIN,
    variants: variants.slice(0, VARIANTS_SHOWN),
    variantCount: variants.length,
  };
}

function parseTicks(among: unknown): string[] | undefined {
  if (among === undefined || (Array.isArray(among) && among.every((id) => typeof id === 'string')))
    return among;
  throw wrongInput('"among" must be a list of ids.');
}

function withoutSearch(query: URLSearchParams): View {
  const view = parseView(query, Date.now());
  return { ...view, selection: { ...view.selection, search: undefined } };
}

export function listRoutes(context: RouteContext): Routes {
  const { readers, decoder, commandWords } = context;
  const searches = new Map(readers.map((reader) => [reader, new Searches(reader, decoder?.searchText)]));
  /** A sample takes up to 2,000 reads, so it is drawn again only when the view has changed. */
  let lastSample: { of: string; sample: CauseSample } | undefined;

  const command = ({ selection, all }: View, ...words: string[]): string =>
    shellCommand([...commandWords(words, selection), ...(all ? ['--all'] : [])]);

  async function shownRows(view: View): Promise<Pick<RecordPage, 'reading' | 'search'> & { rows: Row[] }> {
    const reader = readerOf(readers, view.selection);
    const reading = await reader.watch(view.windowName, view.selection);
    const rows = reader.catalog.select(view.selection).filter(({ settled }) => view.all || !settled);
    const [text] = view.selection.search ?? [];
    if (text === undefined) return { reading, search: null, rows };
    const { matches, ...search } = await (searches.get(reader) as Searches).narrow(rows, text);
    return { reading, search, rows: matches };
  }

  return {
    async 'GET /overview'({ query }): Promise<Overview> {
      const view = withoutSearch(query);
      const { selection } = view;
      const reader = readerOf(readers, selection);
      const reading = await reader.watch(view.windowName, selection);
      const overview = await overviewOf(reader, view, reading, Date.now());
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

    async 'GET /traits'({ query, signal }): Promise<CauseSample> {
      const view = withoutSearch(query);
      const { fingerprints: [fingerprint] = [], ...selection } = view.selection;
      if (fingerprint === undefined) throw wrongInput('Name the cause, as "cause".');
      const { rows, reading } = await shownRows({ ...view, selection });
      const of = `${query} ${reading.revision} ${rows.length}`;
      if (lastSample?.of !== of)
        lastSample = { of, sample: await sampleCause(context, rows, fingerprint, signal) };
      return lastSample.sample;
    },

    async 'GET /records'({ query }): Promise<RecordPage> {
      const view = parseView(query, Date.now());
      const { rows, ...progress } = await shownRows(view);
      const page = await recordPage(readerOf(readers, view.selection).texts, rows, view.page);
      return { ...progress, ...page, states: countStates(rows), command: command(view, 'list', '--newest') };
    },

    /** The list's records, or those of `among` that it still holds. */
    async 'POST /matches'({ query, body }): Promise<Matches> {
      const view = parseView(query, Date.now());
      const { ids } = readerOf(readers, view.selection).catalog;
      const shortId = ({ idIndex }: Row): string => ids.prefixOf(idIndex).slice(0, SHORT_ID_CHARS);
      const among = parseTicks(body.among);
      const [heads, ticks] = [new Set(among?.map(idNumber)), new Set(among)];
      const isTicked = (row: Row): boolean => heads.has(row.idHead) && ticks.has(shortId(row));
      const { rows, reading, search } = await shownRows(view);
      const found = among ? rows.filter(isTicked) : rows;
      if (found.length > SELECTION_MAX_IDS) {
        throw wrongInput(
          `Up to ${formatCount(SELECTION_MAX_IDS)} records can be selected. Narrow the search.`,
        );
      }
      const isWhole = reading.complete && search?.done === search?.of;
      return { ids: among && !isWhole ? among : found.map(shortId), states: countStates(found) };
    },

    'GET /refresh': () => noteChange(readers),
  };
}
