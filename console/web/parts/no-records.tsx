/** Says why a view is empty, and what else there is to look at. "None" is said only once all has been read. */
import type { VNode } from 'preact';
import { ID_PREFIX_MIN_CHARS } from '../../../shared/archive/limits.js';
import { WHOLE_ID_CHARS } from '../../server/limits.js';
import type { Overview } from '../../server/protocol.js';
import { ALL_TIME, currentAddress, linkTo, linkWith, type Params, quarantineLink } from '../address.js';
import { ago, dateTime, plain, plural, windowInWords } from '../words.js';
import { Empty, isBusy, Waiting } from './states.js';

const ID_PREFIX = new RegExp(`^[\\da-f]{${ID_PREFIX_MIN_CHARS},${WHOLE_ID_CHARS}}$`, 'i');

const allTimeLink = (): string => linkWith({ from: ALL_TIME, to: undefined });

function ClearFilters({ params }: { params: Params }): VNode | null {
  return params.type || params.topic ? (
    <a href={linkWith({ type: undefined, topic: undefined })}>Clear the filters</a>
  ) : null;
}

export function NoRecords({ overview, params }: { overview: Overview; params: Params }): VNode | null {
  const { reading, states, window } = overview;
  if (isBusy(reading)) return <Waiting error={undefined} what="Reading the archive" />;
  if (!reading.complete || reading.error) return null;
  const settled = Object.values(states).reduce((a, b) => a + b, 0);
  const isCause = currentAddress().path.startsWith('/causes/');
  if ((window.from ?? 0) > Date.now() && settled === 0) {
    return (
      <Empty title="This window has not begun">
        <p>
          It starts {ago(window.from ?? 0)}, at {dateTime(window.from ?? 0)} UTC. It is now{' '}
          {dateTime(Date.now())} UTC, and a time with no zone is read as UTC.
        </p>
        <a href={linkWith({ from: '24h', to: undefined })}>Look at the last 24 hours</a>
      </Empty>
    );
  }
  const nothing = params.quarantined ? 'Nothing in quarantine' : 'No dead letters';
  const narrowing = params.type || params.topic ? ' with these filters' : isCause ? ' with this error' : '';
  return (
    <Empty title={settled > 0 ? 'Nothing here is open' : nothing + narrowing}>
      <p>Window: {windowInWords(window)}.</p>
      <p class="links">
        {settled > 0 && <a href={linkWith({ all: '1' })}>Show {plural(settled, 'settled record')}</a>}
        {states.quarantined && !params.quarantined && (
          <a href={quarantineLink(overview)}>Open the quarantine</a>
        )}
        {isCause && settled === 0 && <a href={linkTo('/')}>See all causes</a>}
        <ClearFilters params={params} />
        {(window.from ?? window.to) !== undefined && <a href={allTimeLink()}>Look at all time</a>}
      </p>
    </Empty>
  );
}

interface NoMatchesProps {
  text: string;
  searched: number;
  view: Params;
  /** An erasure also looks where no list does: in edits, large payloads, outputs and older versions. */
  onErase: (() => void) | undefined;
}

/** Offers each way in which the view is narrower than the archive. */
export function NoMatches({ text, searched, view, onErase }: NoMatchesProps): VNode {
  const id = text.trim();
  return (
    <Empty title={`No record here holds “${plain(text)}”`}>
      <p>
        This view has {plural(searched, 'record')}
        {searched > 0 && ', and each was searched'}.
      </p>
      <p class="links">
        {ID_PREFIX.test(id) && <a href={linkTo(`/records/${id}`)}>Look for this id in the whole archive</a>}
        {(view.from ?? view.to) && <a href={allTimeLink()}>Search all time</a>}
        {!view.all && <a href={linkWith({ all: '1' })}>Search settled records too</a>}
        {view.cause && <a href={linkTo('/records', { q: text })}>Search all causes</a>}
        <ClearFilters params={view} />
        <a href={linkWith({ quarantined: view.quarantined ? undefined : '1' })}>
          Search the {view.quarantined ? 'dead letters' : 'quarantine'}
        </a>
      </p>
      {onErase && (
        <button type="button" class="quiet" onClick={onErase}>
          Look everywhere, for an erasure…
        </button>
      )}
    </Empty>
  );
}
