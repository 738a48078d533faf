import type { VNode } from 'preact';
import type { RecordState } from '../../../shared/ledger/state.js';
import type { CauseSummary, Health, Overview, Reading, Session, StateCounts } from '../../server/protocol.js';
import { ActionButtons } from '../actions/buttons.js';
import { linkTo, type Params, selectionOf, viewParams, withQuery } from '../address.js';
import { type Asked, POLL_MS, useAnswer } from '../api.js';
import { useListPosition } from '../list-position.js';
import { Chart, Swatch } from '../parts/chart.js';
import { slotsOf } from '../parts/colours.js';
import { Command } from '../parts/command.js';
import { Ago, Figure, Seen, STATE_TONES, Trend } from '../parts/figures.js';
import { Filters } from '../parts/filters.js';
import { NoRecords } from '../parts/no-records.js';
import { Failure, Freshness, isBusy, ReadingProblems, Waiting } from '../parts/states.js';
import { ago, dateTime, formatCount, plain, plural, STATE_NAMES } from '../words.js';

export interface ViewProps {
  session: Session;
  params: Params;
  pause?: Health['pause'];
}

export const pollFor = ({ reading }: { reading: Reading }): number =>
  isBusy(reading) ? POLL_MS.busy : POLL_MS.idle;

export function useOverview({ session, params }: ViewProps, cause?: string): Asked<Overview> {
  return useAnswer<Overview>(withQuery('/overview', viewParams(params, session, cause)), {
    again(overview) {
      const { hasFirst = true, hasLast = true } = overview.causes[0]?.lifetime ?? {};
      return Math.min(pollFor(overview), hasFirst && hasLast ? Infinity : POLL_MS.soon);
    },
  });
}

/** The state that needs attention. */
const usualState = (params: Params): RecordState => (params.quarantined ? 'quarantined' : 'open');

const otherStates = (states: StateCounts, usual: RecordState): RecordState[] =>
  (Object.keys(STATE_NAMES) as RecordState[]).filter((state) => state !== usual && states[state]);

/** The window's records by state, and over time. The usual state comes first, and is shown even at zero. */
export function WindowFigures({
  overview,
  params,
  height,
}: {
  overview: Overview;
  params: Params;
  height: number;
}): VNode {
  const { states, reading, total } = overview;
  const usual = usualState(params);
  return (
    <>
      <header class="figures">
        {[usual, ...otherStates(states, usual)].map((state) => (
          <Figure
            key={state}
            count={states[state] ?? 0}
            label={STATE_NAMES[state] + (reading.complete ? '' : ' so far')}
            tone={STATE_TONES[state]}
          />
        ))}
        <Freshness reading={reading} />
      </header>
      {total > 0 ? (
        <Chart overview={overview} height={height} />
      ) : (
        <NoRecords overview={overview} params={params} />
      )}
    </>
  );
}

function CauseRow({
  cause,
  slot,
  usual,
}: {
  cause: CauseSummary;
  slot: number | undefined;
  usual: RecordState;
}): VNode {
  const { fingerprint, errorName, message, errorType, step, count, states, hasVariants } = cause;
  const { first, version, last, hasFirst, hasLast } = cause.lifetime;
  const title = `${plain(errorName)}: ${plain(message)}`;
  return (
    <tr>
      <td class="fill">
        <div class="cause">
          <Swatch slot={slot} />
          <a class="row-link" href={linkTo(`/causes/${encodeURIComponent(fingerprint)}`)} title={title}>
            <span class="muted roomy">{plain(errorName)}:</span> {plain(message)}
          </a>
          <small>
            {plain(
              [errorType, step, fingerprint, hasVariants && 'messages vary'].filter(Boolean).join(' · '),
            )}
            {otherStates(states, usual).map((state) => (
              <span key={state} class={`badge ${STATE_TONES[state]}`}>
                {formatCount(states[state] ?? 0)} {STATE_NAMES[state]}
              </span>
            ))}
          </small>
          <small class="narrow-only">
            <Seen {...cause} />
          </small>
        </div>
      </td>
      <td class="number strong">{formatCount(count)}</td>
      <td class="roomy">
        <Trend counts={cause.trend} slot={slot} />
      </td>
      <td class="wide">
        <span class="copyable">{dateTime(first)}</span>
        <small>
          {ago(first)}
          {!hasFirst && ' or earlier'}
        </small>
      </td>
      <td class="wide version" title={hasFirst ? plain(version) : 'Older records are being looked through'}>
        {hasFirst ? plain(version) : '…'}
      </td>
      <td class="wide">
        <Ago time={last} />
        {!hasLast && ' or later'}
      </td>
    </tr>
  );
}

function Causes({ overview, params }: { overview: Overview; params: Params }): VNode {
  const { causes, causeCount } = overview;
  const slots = slotsOf(overview);
  useListPosition(true);
  return (
    <section class="panel">
      <table aria-label="Causes">
        <thead>
          <tr>
            <th>{plural(causeCount, 'cause')}</th>
            <th class="number">Count</th>
            <th class="roomy">Trend</th>
            <th class="wide" title="In the whole archive, with what is settled">
              First seen (UTC)
            </th>
            <th class="wide" title="The function version of its first record in the archive">
              In version
            </th>
            <th class="wide" title="In the whole archive, whatever the window">
              Last seen
            </th>
          </tr>
        </thead>
        <tbody>
          {causes.map((cause, rank) => (
            <CauseRow key={cause.fingerprint} cause={cause} slot={slots[rank]} usual={usualState(params)} />
          ))}
        </tbody>
      </table>
      {causeCount > causes.length && (
        <p class="panel-foot muted">
          These are the {causes.length} largest. A narrower window or a filter shows others.
        </p>
      )}
    </section>
  );
}

export function OverviewView({ session, params }: ViewProps): VNode {
  const { data, isStale, error } = useOverview({ session, params });
  return (
    <>
      <h1 class="unseen">Overview</h1>
      <div class="bar">
        <Filters session={session} params={params} overview={data} />
        {data && (
          <ActionButtons
            session={session}
            what="this window"
            selection={selectionOf({ ...params, q: undefined }, data.window)}
            states={data.states}
            isStale={isStale}
          />
        )}
      </div>
      {data ? (
        <div class="stack" aria-busy={isStale}>
          <Failure error={error} />
          <ReadingProblems reading={data.reading} />
          <section class="panel">
            <WindowFigures overview={data} params={params} height={210} />
          </section>
          {data.total > 0 && <Causes overview={data} params={params} />}
          <Command line={data.command} />
        </div>
      ) : (
        <Waiting error={error} what="Reading the archive" />
      )}
    </>
  );
}
