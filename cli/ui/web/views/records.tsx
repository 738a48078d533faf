/** The records of one cause, or of all. */
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Overview } from '../../protocol.js';
import { ActionButtons } from '../actions/buttons.js';
import { linkTo, selectionOf, viewParams } from '../address.js';
import { Chart } from '../parts/chart.js';
import { Ago, NoRecords, StateFigures } from '../parts/figures.js';
import { Filters } from '../parts/filters.js';
import { Failure, Freshness, ReadingProblems, Waiting } from '../parts/states.js';
import { formatCount, plain } from '../words.js';
import { hasUnsettled, useOverview, type ViewProps } from './overview.js';
import { RecordList } from './record-list.js';

function CauseHeading({
  fingerprint,
  overview,
}: {
  fingerprint: string;
  overview: Overview | undefined;
}): VNode {
  const facts = overview?.cause;
  const seen = overview?.causes[0];
  return (
    <header class="heading">
      <nav aria-label="Path">
        <a href={linkTo('/')} data-key="u">
          Overview
        </a>
        <span>Cause {fingerprint}</span>
      </nav>
      <h1>
        {facts && <span class="muted">{plain(facts.errorName)}: </span>}
        {facts ? plain(facts.message) : `Cause ${fingerprint}`}
      </h1>
      {facts && (
        <p class="muted">
          {plain(facts.errorType)} at step {plain(facts.step)}
          {seen && (
            <>
              {' · '}first seen <Ago time={seen.firstSeen} /> in version {plain(seen.firstVersion)}
              {' · '}last seen <Ago time={seen.lastSeen} />
            </>
          )}
        </p>
      )}
    </header>
  );
}

export function RecordsView({ session, params, cause }: ViewProps & { cause?: string }): VNode {
  const { data, isStale, error } = useOverview({ session, params }, cause);
  const [picked, setPicked] = useState<readonly string[]>([]);
  const view = viewParams(params, session, cause);
  useEffect(() => setPicked([]), [JSON.stringify(view)]);
  const whole = cause ? 'this cause' : 'this window';
  // With a search on the screen, a button for the whole view would seem to mean the matches.
  const needsPicking = Boolean(params.q) && picked.length === 0;
  return (
    <>
      {cause ? <CauseHeading fingerprint={cause} overview={data} /> : <h1 class="unseen">Records</h1>}
      <div class="bar">
        <Filters session={session} params={params} overview={data} ofOneCause={cause !== undefined} />
        {data && (
          <ActionButtons
            session={session}
            what={
              picked.length > 0
                ? `${formatCount(picked.length)} selected`
                : needsPicking
                  ? 'the selected'
                  : whole
            }
            selection={{
              ...selectionOf(params, data.window, cause),
              id: picked.length > 0 ? picked : undefined,
            }}
            disabled={isStale || needsPicking || !hasUnsettled(data, params)}
            onDone={() => setPicked([])}
          />
        )}
      </div>
      {data ? (
        <div class="stack">
          <Failure error={error} />
          <ReadingProblems reading={data.reading} />
          <section class="panel" aria-busy={isStale}>
            <header class="figures">
              <StateFigures overview={data} params={params} />
              <Freshness reading={data.reading} />
            </header>
            {data.total > 0 ? (
              <Chart overview={data} height={120} />
            ) : (
              <NoRecords overview={data} params={params} />
            )}
          </section>
          {data.total > 0 && (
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
