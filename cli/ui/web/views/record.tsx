import type { ComponentChildren, VNode } from 'preact';
import type { Envelope } from '../../../../shared/envelope/envelope.js';
import type { LedgerEntry } from '../../../../shared/ledger/entries.js';
import type { RecordDetail } from '../../protocol.js';
import { ActionButtons } from '../actions/buttons.js';
import { linkTo, type Params, withQuery } from '../address.js';
import { POLL_MS, useAnswer } from '../api.js';
import { Command, Copy } from '../parts/command.js';
import { Ago, Facts, StateBadge } from '../parts/figures.js';
import { Failure, Waiting } from '../parts/states.js';
import { fromBase64, textOrHex } from '../payload/bytes.js';
import { PayloadPanel } from '../payload/panel.js';
import { dateTime, plain, plainLines, plural } from '../words.js';
import type { ViewProps } from './overview.js';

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
    edited && `changed by ${fix ?? 'a fix'}`,
    filtered && 'filtered out by the handler',
    reason && `“${reason}”`,
    failure && `${failure.error_name}: ${failure.error_message}`,
  ];
  return (
    <Moment at={at} title={plain(event === 'failed' ? 'failed again' : event)} tone={EVENT_TONES[event]}>
      {plain(details.filter(Boolean).join(', '))}{' '}
      {replay && <a href={linkTo(`/replays/${encodeURIComponent(replay)}`)}>replay {plain(replay)}</a>}
    </Moment>
  );
}

function Panel({ title, children }: { title: string; children: VNode }): VNode {
  return (
    <section class="panel" aria-label={title}>
      <header class="bar">
        <h2>{title}</h2>
      </header>
      <div class="panel-body">{children}</div>
    </section>
  );
}

function Origin({ detail: { envelope, place } }: { detail: RecordDetail }): VNode {
  const { source } = envelope;
  const imported = (envelope as { imported?: { layout?: string; from?: string; details?: object } }).imported;
  return (
    <Facts
      facts={[
        ['Topic', plain(source.topic)],
        ['Partition', plain(source.partition)],
        ['Offset', plain(source.offset)],
        ['Written', source.timestamp >= 0 && `${dateTime(source.timestamp, true)} UTC`],
        ['Failed', `${dateTime(envelope.failed_at, true)} UTC`],
        ['Tier', plain(envelope.tier)],
        [
          'Tries',
          `${plural(envelope.retry_count ?? 0, 'retry', 'retries')}, ${plural(envelope.replay_count ?? 0, 'replay')}`,
        ],
        ['Version', plain(envelope.function_version)],
        ['Request', plain(envelope.request_id)],
        ['Cluster', plain(source.cluster)],
        ['Imported', imported && plain(`${imported.layout}, from ${imported.from}`)],
        ...Object.entries(imported?.details ?? {}).map(([name, value]): [string, string] => [
          plain(name),
          plain(value),
        ]),
        [
          'Object',
          <small key="place" class="muted">
            {plain(place)}
          </small>,
        ],
      ]}
    />
  );
}

function Story({ detail: { envelope, history, otherFailures } }: { detail: RecordDetail }): VNode {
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

function Headers({ source: { headers } }: Envelope): VNode {
  return (
    <Panel title="Headers">
      <dl class="facts mono headers">
        {headers.map(({ name, value }, index) => (
          <div key={index}>
            <dt>{plain(name)}</dt>
            <dd>{value === null ? <i class="muted">null</i> : plain(textOrHex(fromBase64(value)))}</dd>
          </div>
        ))}
        {headers.length === 0 && <p class="muted">None.</p>}
      </dl>
    </Panel>
  );
}

function Path({
  id,
  detail,
  params,
}: {
  id: string;
  detail: RecordDetail | undefined;
  params: Params;
}): VNode {
  const place = { q: params.q, page: params.page };
  const cause = detail?.envelope.fingerprint;
  const isFromAll = params.in === 'records' || !cause;
  return (
    <nav aria-label="Path">
      <a href={isFromAll ? linkTo('/records', place) : linkTo('/')} data-key={isFromAll ? 'u' : undefined}>
        {isFromAll ? 'Records' : 'Overview'}
      </a>
      {cause && (
        <a href={linkTo(`/causes/${encodeURIComponent(cause)}`, isFromAll ? {} : place)} data-key="u">
          Cause {plain(cause)}
        </a>
      )}
      <span>Record {id.slice(0, 12)}</span>
      {detail && <Copy text={detail.envelope.id} what="the id" />}
    </nav>
  );
}

export function RecordView({ session, params, id }: ViewProps & { id: string }): VNode {
  const at = { at: params.at };
  const { data, error } = useAnswer<RecordDetail>(withQuery(`/records/${id}`, at), {
    again: ({ state }) => (state === 'sent' ? POLL_MS.idle : null),
  });
  if (!data) {
    return (
      <>
        <header class="heading">
          <Path id={id} detail={undefined} params={params} />
        </header>
        <Waiting
          error={error}
          what={params.at ? 'Reading the record' : 'Looking through the archive for this id'}
        />
      </>
    );
  }
  const { envelope, state, settled, selection } = data;
  const { source, failed_step: step } = envelope;
  const failedPart = /^(decode|validate)-key$/.test(step) ? 'key' : 'value';
  const payload = (part: 'key' | 'value'): VNode => (
    <PayloadPanel
      part={part}
      envelope={envelope}
      location={part === failedPart ? envelope.error_location : undefined}
      decodedPath={session.decodes ? withQuery(`/records/${id}/decoded`, at) : null}
    />
  );
  return (
    <>
      <header class="heading">
        <Path id={id} detail={data} params={params} />
        <h1>
          <span class="muted">{plain(envelope.error_name)}: </span>
          {plainLines(envelope.error_message)}
        </h1>
      </header>
      <div class="bar">
        <p class="muted">
          <StateBadge state={state} /> {plain(envelope.error_type)} at step {plain(step)} ·{' '}
          <Ago time={Date.parse(envelope.failed_at)} />
        </p>
        <ActionButtons
          session={session}
          what="this record"
          selection={selection}
          editable={source}
          disabled={settled || state === 'sent'}
        />
      </div>
      <Failure error={error} />
      <div class="columns">
        <div class="stack">
          {payload('value')}
          {payload('key')}
          <Headers {...envelope} />
          {envelope.stack_trace && (
            <Panel title="Stack trace">
              <pre>{plainLines(envelope.stack_trace)}</pre>
            </Panel>
          )}
          <Command line={data.command} />
        </div>
        <div class="stack">
          <Story detail={data} />
          <Panel title="Origin">
            <Origin detail={data} />
          </Panel>
        </div>
      </div>
    </>
  );
}
