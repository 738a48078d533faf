/** What has happened to a record: its attempts, its replays, and its other failures. */

import type { ComponentChildren, VNode } from 'preact';
import type { Attempt } from '../../../shared/envelope/envelope.js';
import { finishedSteps } from '../../../shared/envelope/steps.js';
import type { LedgerEntry } from '../../../shared/ledger/entries.js';
import type { RecordDetail, RecordEdit } from '../../server/protocol.js';
import { linkTo } from '../address.js';
import { Facts, Panel } from '../parts/figures.js';
import { Difference } from '../payload/difference-view.js';
import { AUTOMATIC_REASONS, dateTime, plain } from '../words.js';

const EVENT_TONES: Record<string, string> = {
  resolved: 'good',
  published: 'good',
  quarantined: 'bad',
  failed: 'bad',
};

function Moment({
  at,
  title,
  tone = '',
  children,
}: {
  at: string;
  title: string;
  tone?: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <li class={tone}>
      <strong>{title}</strong> <time class="muted">{dateTime(at, true)}</time>
      <div>{children}</div>
    </li>
  );
}

/** `version` is what a replay sent of a record that has been edited: the edit's number, or 0 for the original. */
function LedgerMoment({ entry, version }: { entry: LedgerEntry; version: number | undefined }): VNode {
  const { at, event, replay, by, reason, topic, edited, fix, filtered, failure, automatic } = entry;
  const details = [
    automatic && AUTOMATIC_REASONS[automatic],
    by && `by ${by}`,
    topic && `to ${topic}`,
    version !== undefined && (version > 0 ? `as edit ${version}` : 'as the original'),
    edited && fix && `changed by ${fix}`,
    filtered && 'filtered out by the handler',
    reason && `“${reason}”`,
    failure && `${failure.error_name}: ${failure.error_message}`,
  ];
  return (
    <Moment at={at} title={plain(event === 'failed' ? 'failed again' : event)} tone={EVENT_TONES[event]}>
      {plain(details.filter(Boolean).join(', '))}
      {replay && details.some(Boolean) && ' · '}
      {replay && <a href={linkTo(`/replays/${encodeURIComponent(replay)}`)}>replay {plain(replay)}</a>}
    </Moment>
  );
}

export function Edits({ edits }: { edits: RecordEdit[] }): VNode {
  return (
    <>
      {edits.map(({ replay, at, fix, outcome: { event, failure }, before, after }, index) => (
        <Panel key={replay} title={`Edit ${index + 1}`}>
          <div class="stack">
            <p>
              <a href={linkTo(`/replays/${encodeURIComponent(replay)}`)}>{dateTime(at)} UTC</a>, by{' '}
              {plain(fix)}. <span class={`badge ${EVENT_TONES[event] ?? ''}`}>{plain(event)}</span>{' '}
              {failure && plain(`${failure.error_name}: ${failure.error_message}`)}
            </p>
            <Difference before={before} after={after} />
          </div>
        </Panel>
      ))}
    </>
  );
}

/** A later try keeps them in the ledger, where it leaves no new dead letter. */
function FinishedSteps({ envelope, history }: RecordDetail): VNode | null {
  const results = history.findLast((entry) => entry.failure?.steps)?.failure?.steps ?? envelope.steps ?? {};
  const steps = finishedSteps(results).map((name) => [name, results[name]]);
  if (steps.length === 0) return null;
  return (
    <Panel title="Finished steps">
      <div class="stack">
        <Facts
          facts={steps.map(([name, result]) => [
            plain(name),
            <code key={name}>{plain(result) || 'no result'}</code>,
          ])}
        />
        <p class="muted">A replay does not run these again, unless it is told to.</p>
      </div>
    </Panel>
  );
}

function Failures({ failures }: { failures: readonly Attempt[] }): VNode {
  return (
    <ol class="moments">
      {failures.map(({ at, error_name, error_message }, index) => (
        <Moment key={index} at={at} title={plain(error_name)} tone="bad">
          {plain(error_message)}
        </Moment>
      ))}
      {failures.length === 0 && <p class="muted">None was recorded.</p>}
    </ol>
  );
}

export function Story({ detail }: { detail: RecordDetail }): VNode {
  const { envelope, history, otherFailures, edits, sent } = detail;

  return (
    <>
      <Panel title="Attempts">
        <Failures failures={envelope.attempts ?? []} />
      </Panel>
      <FinishedSteps {...detail} />
      <Panel title="Replay history">
        <ol class="moments">
          {history.map((entry, index) => (
            <LedgerMoment
              key={index}
              entry={entry}
              version={edits.length > 0 ? sent[entry.replay ?? ''] : undefined}
            />
          ))}
          {history.length === 0 && <p class="muted">It has not been replayed.</p>}
        </ol>
      </Panel>
      {otherFailures.length > 0 && (
        <Panel title="Other failures of this record">
          <Failures failures={otherFailures.map((other) => ({ ...other, at: other.failed_at }))} />
        </Panel>
      )}
    </>
  );
}
