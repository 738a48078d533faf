/** The records of one cause, or of all. */
import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { Matches } from '../../server/protocol.js';
import { ActionButtons } from '../actions/buttons.js';
import { type Params, selectionOf, viewParams, withQuery } from '../address.js';
import { POLL_MS, useAnswer } from '../api.js';
import { Filters } from '../parts/filters.js';
import { Failure, ReadingProblems, Waiting } from '../parts/states.js';
import { formatCount } from '../words.js';
import { CauseDetails, CauseHeading } from './cause.js';
import { useOverview, type ViewProps, WindowFigures } from './overview.js';
import { RecordList, useRecordPage } from './record-list.js';

/** Outside the view, so that the ticks are still there after a look at a record. */
let lastPicked: { list: string; ids: readonly string[] } | undefined;

/** Ticks are of one list. They go with any change to its search or filters, and each goes when its record leaves it. */
function usePicked(pipeline: string | undefined, view: Params) {
  const path = withQuery('/matches', view);
  const list = `${pipeline} ${path}`;
  if (lastPicked?.list !== list) lastPicked = { list, ids: [] };
  const { ids } = lastPicked;
  const [, redraw] = useState(lastPicked);
  function pick(picked: readonly string[]): void {
    lastPicked = { list, ids: picked };
    redraw(lastPicked);
  }
  const { data, isStale } = useAnswer<Matches>(ids.length > 0 ? path : null, {
    body: { among: ids },
    again: () => POLL_MS.idle,
  });
  const listed = isStale ? undefined : data;
  useLayoutEffect(() => {
    if (listed && listed.ids.length < ids.length) pick(listed.ids);
  }, [listed]);
  return { ids, states: listed?.states, pick };
}

export function RecordsView({ session, params, id }: ViewProps & { id: string }): VNode {
  const cause = id || undefined;
  const { data, isStale, error } = useOverview({ session, params }, cause);
  const search = params.q?.trim() || undefined;
  const view = viewParams(params, session, cause);
  const hasList = Boolean(data?.total || search);
  const list = useRecordPage(hasList ? { ...view, q: search } : null, params.page);
  const picked = usePicked(params.pipeline, { ...view, q: search });
  const whole = search ? 'the matches' : cause ? 'this cause' : 'this window';
  const ticked = picked.ids.length > 0 ? { id: picked.ids, search: undefined } : undefined;
  const what = ticked ? `${formatCount(picked.ids.length)} selected` : whole;
  const selection = { ...selectionOf(params, data?.window ?? {}, cause), ...ticked };
  return (
    <>
      {cause ? <CauseHeading fingerprint={cause} overview={data} /> : <h1 class="unseen">Records</h1>}
      <div class="bar">
        <Filters session={session} params={params} overview={data} ofOneCause={cause !== undefined} />
        {data && (
          <ActionButtons
            session={session}
            what={what}
            selection={selection}
            states={picked.states ?? (search ? list.data?.states : data.states) ?? {}}
            isStale={isStale || Boolean(search && list.isStale)}
            erasable={ticked || search ? { picked: ticked && { what, ids: picked.ids }, search } : undefined}
            onDone={() => picked.pick([])}
          />
        )}
      </div>
      {data ? (
        <div class="stack">
          <Failure error={error} />
          <ReadingProblems reading={data.reading} />
          {/* These figures are of the whole view, and beside a search they would seem to be of its matches. */}
          {!search && (
            <section class="panel" aria-busy={isStale}>
              <WindowFigures overview={data} params={params} height={120} />
            </section>
          )}
          {cause && !search && <CauseDetails overview={data} view={view} />}
          {hasList && (
            <RecordList
              list={list}
              view={{ ...view, q: search }}
              params={params}
              picked={session.readOnly ? null : picked.ids}
              onPick={picked.pick}
              quiet={Boolean(error)}
            />
          )}
        </div>
      ) : (
        <Waiting error={error} what="Reading the archive" />
      )}
    </>
  );
}
