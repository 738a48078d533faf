/** What has happened to a record: its attempts, its replays, and its other failures. */
import type { ComponentChildren, VNode } from 'preact';
import type { LedgerEntry } from '../../../../shared/ledger/entries.js';
import type { RecordDetail } from '../../protocol.js';
import { linkTo } from '../address.js';
import { Panel } from '../parts/figures.js';
import { dateTime, plain } from '../words.js';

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

function LedgerMoment({ entry }: { entry: LedgerEntry }): VNode {
  const { at, event, replay, by, reason, topic, edited, fix, filtered, failure } = entry;
  const details = [
    by && `by ${by}`,
    topic && `to ${topic}`,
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

export function Story({ detail: { envelope, history, otherFailures } }: { detail: RecordDetail }): VNode {
  const attempts = envelope.attempts ?? [];
  return (
    <>
      <Panel title="Attempts">
        <ol class="moments">
          {attempts.map(({ at, error_name, error_message }, index) => (
            <Moment key={index} at={at} title={plain(error_name)} tone="bad">
              {plain(error_message)}
            </Moment>
          ))}
          {attempts.length === 0 && <p class="muted">None was recorded.</p>}
        </ol>
      </Panel>
      <Panel title="Replay history">
        <ol class="moments">
          {history.map((entry, index) => (
            <LedgerMoment key={index} entry={entry} />
          ))}
          {history.length === 0 && <p class="muted">It has not been replayed.</p>}
        </ol>
      </Panel>
      {otherFailures.length > 0 && (
        <Panel title="Other failures of this record">
          <ol class="moments">
            {otherFailures.map(({ failed_at, error_name, error_message }, index) => (
              <Moment key={index} at={failed_at} title={plain(error_name)} tone="bad">
                {plain(error_message)}
              </Moment>
            ))}
          </ol>
        </Panel>
      )}
    </>
  );
}
