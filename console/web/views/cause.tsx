/** What is said of one cause, above the list of its records. */
import type { ComponentChildren, VNode } from 'preact';
import type { Group } from '../../../shared/replay/state/run.js';
import type { CauseSample, Overview, ReplayView } from '../../server/protocol.js';
import { Canary } from '../actions/findings.js';
import { linkTo, type Params, withQuery } from '../address.js';
import { pollSparingly, useAnswer } from '../api.js';
import { Ago, Panel, Seen } from '../parts/figures.js';
import { Busy, Failure } from '../parts/states.js';
import { AUTOMATIC_REASONS, formatCount, plain, plural } from '../words.js';
import { allGroups, StatusBadge } from './replays.js';

/** Tells whether someone, or an automatic replay, has tried this cause already. */
function LastReplay({ fingerprint }: { fingerprint: string }): VNode | null {
  const { data = [] } = useAnswer<ReplayView[]>('/replays', { again: pollSparingly });
  const groupIn = (replay: ReplayView): Group | undefined =>
    allGroups(replay).find((group) => group.fingerprint === fingerprint);
  const replay = data.find(groupIn);
  const group = replay && groupIn(replay);
  if (!replay || !group) return null;
  const { automatic } = replay.request;
  const { by, at = '' } = replay.attempts.at(-1) ?? {};
  return (
    <p class="muted">
      <a href={linkTo(`/replays/${replay.id}`)}>
        Last replayed <Ago time={Date.parse(at)} />
      </a>{' '}
      ({automatic ? AUTOMATIC_REASONS[automatic] : `by ${plain(by)}`}){' '}
      {group.canary.verdict === 'held-back' ? (
        <Canary {...group} replay={replay} />
      ) : (
        <StatusBadge replay={replay} />
      )}
    </p>
  );
}

export function CauseHeading({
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
          {plain(facts.errorType)}
          {facts.step && ` at step ${plain(facts.step)}`}
          {seen && '. '}
          {seen && <Seen {...seen} />}
        </p>
      )}
      <LastReplay fingerprint={fingerprint} />
    </header>
  );
}

function Counted({ count, children }: { count: string; children: ComponentChildren }): VNode {
  return (
    <li>
      <b>{count}</b> <span>{children}</span>
    </li>
  );
}

function TraitList({ traits, of, ofOthers, isSample, isTooFew }: CauseSample): VNode {
  const isAlone = ofOthers === 0;
  return (
    <div class="stack">
      <ul class="counted">
        {traits.map(({ text, count, amongOthers }) => (
          <Counted key={text} count={`${formatCount(count)} of ${formatCount(of)}`}>
            have <code>{plain(text)}</code>
            {!isAlone && (
              <span class="muted">
                , against {formatCount(amongOthers)} of {plural(ofOthers, 'other')}
              </span>
            )}
          </Counted>
        ))}
        {traits.length === 0 && (
          <li class="muted">
            {isTooFew
              ? 'There are too few records to compare.'
              : 'No field, header, key, partition or version stands out.'}
          </li>
        )}
      </ul>
      {(isSample || isAlone) && (
        <small class="muted">
          {isSample && 'Counted in a random sample. '}
          {isAlone && 'The view has no other cause to compare with.'}
        </small>
      )}
    </div>
  );
}

function Variants({ variants, variantCount, of, isSample }: CauseSample): VNode {
  const rest = variants.reduce((left, variant) => left - variant.count, of);
  return (
    <Panel title={isSample ? 'Messages in the sample' : 'Messages'}>
      <ul class="counted">
        {variants.map((variant) => (
          <Counted key={variant.message} count={formatCount(variant.count)}>
            {plain(variant.message)}
          </Counted>
        ))}
        {rest > 0 && (
          <Counted count={formatCount(rest)}>
            with {plural(variantCount - variants.length, 'other message')}
          </Counted>
        )}
      </ul>
    </Panel>
  );
}

function InCommon({ overview: { reading }, view }: { overview: Overview; view: Params }): VNode {
  const path = reading.complete ? withQuery('/traits', view) : null;
  const { data, isStale, error } = useAnswer<CauseSample>(path, { again: pollSparingly });
  return (
    <>
      <Panel title="In common">
        <div aria-busy={data && isStale}>
          {error ? (
            <Failure error={error} />
          ) : data ? (
            <TraitList {...data} />
          ) : (
            <Busy>Comparing with the window's other records…</Busy>
          )}
        </div>
      </Panel>
      {!error && data && data.variantCount > 1 && <Variants {...data} />}
    </>
  );
}

export function CauseDetails({ overview, view }: { overview: Overview; view: Params }): VNode | null {
  const {
    causes: [cause],
    quarantinedAs,
  } = overview;
  if (!cause && quarantinedAs.length === 0) return null;
  return (
    <div class="side-by-side">
      {cause && <InCommon overview={overview} view={view} />}
      {quarantinedAs.length > 0 && (
        <Panel title="In quarantine, after failing a replay">
          <ul class="counted">
            {quarantinedAs.map(({ fingerprint, errorName, message, count }) => (
              <Counted key={fingerprint} count={formatCount(count)}>
                <a href={linkTo(`/causes/${fingerprint}`, { quarantined: '1', type: undefined })}>
                  {plain(errorName)}: {plain(message)}
                </a>
              </Counted>
            ))}
          </ul>
        </Panel>
      )}
    </div>
  );
}
