/** What is said of one cause, above the list of its records. */
import type { ComponentChildren, VNode } from 'preact';
import type { Group } from '../../../shared/replay/state/run.js';
import type { CauseSummary, CommonTraits, Overview, ReplayView } from '../../server/protocol.js';
import { Canary } from '../actions/findings.js';
import { linkTo, type Params, withQuery } from '../address.js';
import { useAnswer } from '../api.js';
import { Ago, Panel, Seen } from '../parts/figures.js';
import { Busy, Failure } from '../parts/states.js';
import { AUTOMATIC_REASONS, formatCount, plain, plural } from '../words.js';
import { allGroups, StatusBadge } from './replays.js';

/** Comparing reads a sample of the window, so it is repeated only when the cause has grown or shrunk by this factor. */
const COMPARE_AGAIN_FACTOR = 1.1;

/** Tells whether someone, or an automatic replay, has tried this cause already. */
function LastReplay({ fingerprint }: { fingerprint: string }): VNode | null {
  const { data = [] } = useAnswer<ReplayView[]>('/replays');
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
      {group.canary.verdict === 'none' ? (
        <StatusBadge replay={replay} />
      ) : (
        <Canary {...group} isDryRun={false} />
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
          {plain(facts.errorType)} at step {plain(facts.step)}
          {seen && '. '}
          {seen && <Seen cause={seen} />}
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

function TraitList({ traits: { traits, of, ofOthers, isSample } }: { traits: CommonTraits }): VNode {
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
          <li class="muted">No field, header, key, partition or version stands out.</li>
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

function InCommon({ overview: { reading, total }, view }: { overview: Overview; view: Params }): VNode {
  const version = Math.round(Math.log(total) / Math.log(COMPARE_AGAIN_FACTOR));
  const { data, isStale, error } = useAnswer<CommonTraits>(
    reading.complete ? withQuery('/traits', view) : null,
    {
      version,
      again: () => null,
    },
  );
  return (
    <Panel title="In common">
      <div aria-busy={data && isStale}>
        {error ? (
          <Failure error={error} />
        ) : data ? (
          <TraitList traits={data} />
        ) : (
          <Busy>Comparing with the window's other records…</Busy>
        )}
      </div>
    </Panel>
  );
}

function Variants({ variants, variantCount, count }: CauseSummary): VNode {
  const rest = variants.reduce((left, variant) => left - variant.count, count);
  return (
    <Panel title="Messages">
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

export function CauseDetails({ overview, view }: { overview: Overview; view: Params }): VNode | null {
  const {
    causes: [cause],
    quarantinedAs,
  } = overview;
  if (!cause && quarantinedAs.length === 0) return null;
  return (
    <div class="side-by-side">
      {cause && <InCommon overview={overview} view={view} />}
      {cause && cause.variantCount > 1 && <Variants {...cause} />}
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
