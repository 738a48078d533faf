/** The records of one cause, or of all. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { ActionButtons } from '../actions/buttons.js';
import { selectionOf, viewParams } from '../address.js';
import { Filters } from '../parts/filters.js';
import { Failure, ReadingProblems, Waiting } from '../parts/states.js';
import { formatCount, plain } from '../words.js';
import { CauseDetails, CauseHeading } from './cause.js';
import { useOverview, type ViewProps, WindowFigures } from './overview.js';
import { RecordList } from './record-list.js';

/** By view, so that the ticks are still there after a look at a record. */
let lastPicked: { view: string; ids: readonly string[] } | undefined;

function usePicked(view: string): [readonly string[], (ids: readonly string[]) => void] {
  const [, redraw] = useState(lastPicked);
  function pick(ids: readonly string[]): void {
    lastPicked = { view, ids };
    redraw(lastPicked);
  }
  return [lastPicked?.view === view ? lastPicked.ids : [], pick];
}

export function RecordsView({ session, params, cause }: ViewProps & { cause?: string }): VNode {
  const { data, isStale, error } = useOverview({ session, params }, cause);
  const view = viewParams(params, session, cause);
  const [picked, setPicked] = usePicked(JSON.stringify([params.pipeline, view]));
  const isSearch = Boolean(params.q?.trim());
  const whole = isSearch ? 'the matches' : cause ? 'this cause' : 'this window';
  const ticked = picked.length > 0 ? { id: picked, search: undefined } : undefined;
  const what = ticked ? `${formatCount(picked.length)} selected` : whole;
  const selection = { ...selectionOf(params, data?.window ?? {}, cause), ...ticked };
  // A request to erase someone is about all that is kept, whatever the window on the screen.
  const everywhere = {
    what: `every record that holds “${plain(params.q)}”, of all time`,
    selection: { search: params.q },
  };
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
            states={data.states}
            isStale={isStale}
            erasable={ticked ? { what, selection } : isSearch ? everywhere : undefined}
            onDone={() => setPicked([])}
          />
        )}
      </div>
      {data ? (
        <div class="stack">
          <Failure error={error} />
          <ReadingProblems reading={data.reading} />
          {/* These figures are of the whole view, and beside a search they would seem to be of its matches. */}
          {!isSearch && (
            <section class="panel" aria-busy={isStale}>
              <WindowFigures overview={data} params={params} height={120} />
            </section>
          )}
          {cause && !isSearch && <CauseDetails overview={data} view={view} />}
          {(data.total > 0 || isSearch) && (
            <RecordList
              view={view}
              params={params}
              picked={session.readOnly ? null : picked}
              onPick={setPicked}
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
