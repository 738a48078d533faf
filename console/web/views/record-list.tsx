/** A page of records, with its search and its selection. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { PAGE_RECORDS, SELECTION_MAX_IDS, SHORT_ID_CHARS } from '../../server/limits.js';
import type { Matches, RecordPage, RecordRow } from '../../server/protocol.js';
import { EraseDialog } from '../actions/erase-dialog.js';
import { go, linkTo, linkWith, type Params, withQuery } from '../address.js';
import { type Asked, call, useAction, useAnswer } from '../api.js';
import { useListPosition } from '../list-position.js';
import { Command } from '../parts/command.js';
import { StateBadge } from '../parts/figures.js';
import { NoMatches } from '../parts/no-records.js';
import { Busy, Empty, Failure, isBusy, Waiting } from '../parts/states.js';
import { dateTime, formatCount, plain, plural } from '../words.js';
import { pollFor } from './overview.js';

interface Picking {
  /** The beginnings of ids. Null where nothing can be done with them. */
  picked: readonly string[] | null;
  onPick(ids: readonly string[]): void;
}

const shortId = ({ id }: RecordRow): string => id.slice(0, SHORT_ID_CHARS);
const isSearching = ({ search }: RecordPage): boolean => search !== null && search.done < search.of;

function Pager({ page: { page, total } }: { page: RecordPage }): VNode {
  const last = Math.ceil(total / PAGE_RECORDS);
  const button = (to: number, label: string, text: string, key?: string): VNode => (
    <button
      type="button"
      aria-label={label}
      title={key ? `${label} (${key})` : label}
      data-key={key}
      disabled={to < 1 || to > last || to === page}
      onClick={() => go(linkWith({ page: to > 1 ? String(to) : undefined }))}
    >
      {text}
    </button>
  );
  return (
    <div class="pager">
      <span class="muted">
        {formatCount((page - 1) * PAGE_RECORDS + 1)}–{formatCount(Math.min(total, page * PAGE_RECORDS))} of{' '}
        {formatCount(total)}
      </span>
      <div class="segments">
        {button(1, 'Newest', '«')}
        {button(page - 1, 'Previous page', '‹', '[')}
        {button(page + 1, 'Next page', '›', ']')}
        {button(last, 'Oldest', '»')}
      </div>
    </div>
  );
}

function Table({
  rows,
  params,
  ofOneCause,
  picked,
  onPick,
}: Picking & { rows: RecordRow[]; params: Params; ofOneCause: boolean }): VNode {
  const box = (ids: string[], label: string): VNode | null =>
    picked && (
      <input
        type="checkbox"
        aria-label={label}
        checked={ids.every((id) => picked.includes(id))}
        onChange={({ currentTarget: { checked } }) =>
          onPick(
            [...picked.filter((id) => !ids.includes(id)), ...(checked ? ids : [])].slice(
              0,
              SELECTION_MAX_IDS,
            ),
          )
        }
      />
    );
  return (
    <table aria-label="Records" class="records">
      <thead>
        <tr>
          {picked && <th class="tick">{box(rows.map(shortId), 'Select this page')}</th>}
          <th>Failed at (UTC)</th>
          <th>State</th>
          <th class="wide">Partition, offset</th>
          <th>Key</th>
          <th>Value</th>
          {!ofOneCause && <th class="wide">Error</th>}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={row.id}>
            {picked && <td class="tick">{box([shortId(row)], `Select ${shortId(row)}`)}</td>}
            <td>
              <a
                class="row-link"
                title={plain(row.message)}
                href={linkTo(`/records/${encodeURIComponent(row.id)}`, {
                  at: String(row.failedAt),
                  q: params.q,
                  page: params.page,
                  in: ofOneCause ? undefined : 'records',
                })}
              >
                {dateTime(row.failedAt)}
              </a>
            </td>
            <td>
              <StateBadge state={row.state} />
            </td>
            <td class="wide muted">
              <div class="position">
                <span title={plain(row.topic)}>{plain(row.topic)}</span>
                <span class="copyable">
                  -{row.partition} @{plain(row.offset)}
                </span>
              </div>
            </td>
            <td class="mono short key">
              {row.key === null ? <i class="muted">none</i> : <span class="copyable">{plain(row.key)}</span>}
            </td>
            <td class="fill mono">
              {row.value === null ? <i class="muted">tombstone</i> : plain(row.value)}
              <small class="narrow-only error">{plain(row.message)}</small>
            </td>
            {!ofOneCause && <td class="wide half">{plain(row.message)}</td>}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** `view` is as the server takes it, with the search. */
export function useRecordPage(view: Params | null, page: string | undefined): Asked<RecordPage> {
  return useAnswer<RecordPage>(view && withQuery('/records', { ...view, page }), {
    again: (answer) => (isSearching(answer) ? 0 : pollFor(answer)),
  });
}

interface ListProps extends Picking {
  list: Asked<RecordPage>;
  view: Params;
  params: Params;
  /** The view around it already says that the server fails. */
  quiet: boolean;
}

export function RecordList({ list, view, params, picked, onPick, quiet }: ListProps): VNode {
  const { data, isStale, error } = list;
  useListPosition(Boolean(data?.total));
  const picking = useAction();
  const [erasing, setErasing] = useState<string>();
  const pickMatches = (): Promise<void> =>
    picking.run(async () => onPick((await call<Matches>(withQuery('/matches', view), {})).ids));
  const unseen = picked?.filter((id) => !data?.rows.some((row) => shortId(row) === id)).length;
  const isWhole = data && !isStale && !error && !isSearching(data) && !isBusy(data.reading);
  return (
    <>
      <Failure error={picking.error ?? (data?.total && !quiet ? error : undefined)} />
      <section class="panel">
        <header class="bar">
          <h2>{data?.search ? `Records that hold “${plain(params.q)}”` : 'Records'}</h2>
          {data?.search && isSearching(data) && !error && (
            <Busy>
              Searched {formatCount(data.search.done)} of {formatCount(data.search.of)}
            </Busy>
          )}
          {picked && isWhole && data.search && data.total > 0 && data.total <= SELECTION_MAX_IDS && (
            <button type="button" class="quiet" onClick={pickMatches}>
              Select {plural(data.total, 'match', 'matches')}
            </button>
          )}
          {picked && picked.length > 0 && (
            <button type="button" class="quiet" onClick={() => onPick([])}>
              Clear the selection
            </button>
          )}
          {Boolean(unseen) && (
            <span class="badge info">{formatCount(unseen ?? 0)} selected on other pages</span>
          )}
          {data && data.total > 0 && <Pager page={data} />}
        </header>
        {data && data.total > 0 ? (
          <div aria-busy={isStale}>
            <Table
              rows={data.rows}
              params={params}
              ofOneCause={view.cause !== undefined}
              picked={picked}
              onPick={onPick}
            />
          </div>
        ) : !isWhole ? (
          <Waiting error={error} what={params.q ? 'Searching' : 'Reading the records'} />
        ) : data.reading.error ? null : data.search ? (
          <NoMatches
            text={params.q ?? ''}
            searched={data.search.of}
            view={view}
            onErase={picked ? () => setErasing(params.q?.trim()) : undefined}
          />
        ) : (
          <Empty title="No records" />
        )}
      </section>
      {data && <Command line={data.command} />}
      {erasing && <EraseDialog search={erasing} onClose={() => setErasing(undefined)} />}
    </>
  );
}
