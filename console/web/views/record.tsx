import type { VNode } from 'preact';
import type { Envelope } from '../../../shared/envelope/envelope.js';
import type { RecordDetail } from '../../server/protocol.js';
import { ActionButtons } from '../actions/buttons.js';
import { linkTo, type Params, withQuery } from '../address.js';
import { POLL_MS, useAnswer } from '../api.js';
import { Command, Copy } from '../parts/command.js';
import { Ago, Facts, Panel, StateBadge } from '../parts/figures.js';
import { Failure, Notice, Waiting } from '../parts/states.js';
import { fromBase64, textOrHex } from '../payload/bytes.js';
import { PayloadPanel } from '../payload/panel.js';
import { dateTime, plain, plainLines, plural } from '../words.js';
import type { ViewProps } from './overview.js';
import { Edits, Story } from './record-story.js';

function Trace({ id }: { id: string }): VNode {
  return (
    <>
      <a href={linkTo('/records', { q: id })} title="Search for the dead letters of this trace">
        {plain(id)}
      </a>{' '}
      <Copy text={id} what="the trace id" />
    </>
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
        ['Error code', plain(envelope.error_code)],
        ['Request', plain(envelope.request_id)],
        ['Trace', envelope.trace_id && <Trace key="trace" id={envelope.trace_id} />],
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

function Headers({ source: { headers }, dropped_headers: dropped = [] }: Envelope): VNode {
  return (
    <Panel title="Headers">
      <dl class="facts mono headers">
        {headers.map(({ name, value }, index) => (
          <div key={index}>
            <dt>{plain(name)}</dt>
            <dd>{value === null ? <i class="muted">null</i> : plain(textOrHex(fromBase64(value)))}</dd>
          </div>
        ))}
        {dropped.map((name) => (
          <div key={name}>
            <dt>{plain(name)}</dt>
            <dd>
              <i class="muted">dropped: it was not archived, and no replay sends it</i>
            </dd>
          </div>
        ))}
        {headers.length + dropped.length === 0 && <p class="muted">None.</p>}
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

function EditedNotice({ detail }: { detail: RecordDetail }): VNode | null {
  const { original, edits, sends, sent, history, settled } = detail;
  if (edits.length === 0) return null;
  const times = edits.length === 1 ? 'once' : `${edits.length} times`;
  const name = (version = 0): string => (version > 0 ? `edit ${version}` : 'the original');
  const resolving = history.find(({ event }) => event === 'resolved')?.replay;
  return (
    <Notice tone="info" title={`This record was edited ${times}. Below is the original, and then each edit.`}>
      <p>
        {resolving && `It was resolved as ${name(sent[resolving])}. `}
        {!settled && `A replay sends ${name(sends)}. `}
        {sends > 0 &&
          plain(
            `The error above is that of ${name(sends)}. The original failed with ${original.error_name}: ${original.error_message}`,
          )}
      </p>
    </Notice>
  );
}

function Contents({
  detail,
  decodedPath,
  hasMask,
}: {
  detail: RecordDetail;
  decodedPath: string | null;
  hasMask: boolean;
}): VNode {
  const { envelope, original, edits, hidden } = detail;
  // The fault of an edited copy lies in other bytes than those that are shown.
  const marked = edits.length > 0 ? original : envelope;
  const failedPart = /^(decode|validate)-key$/.test(marked.failed_step) ? 'key' : 'value';
  const payload = (part: 'key' | 'value'): VNode => (
    <PayloadPanel
      part={part}
      envelope={{ ...marked, source: original.source }}
      location={part === failedPart ? marked.error_location : undefined}
      decodedPath={decodedPath}
      isMasked={hidden.includes(part)}
    />
  );
  return (
    <div class="columns">
      <div class="stack">
        {hidden.length > 0 && (
          <Notice
            tone="info"
            title={hasMask ? 'A mask hides parts of this record.' : 'Credentials in its headers are hidden.'}
          >
            <p>
              They are shown as ***, and a replay sends the real bytes. To see them, start the console with
              --reveal{hasMask && ', and without --mask'}.
            </p>
          </Notice>
        )}
        {envelope.blocked_by && !detail.settled && (
          <Notice tone="info" title="It has not failed itself: an earlier dead letter of its key blocks it.">
            <p>
              A replay of{' '}
              <a href={linkTo(`/records/${encodeURIComponent(envelope.blocked_by.id)}`)}>that record</a> takes
              this one along, and a discard of it frees this one.
            </p>
          </Notice>
        )}
        <EditedNotice detail={detail} />
        {payload('value')}
        {payload('key')}
        <Headers {...original} />
        <Edits edits={edits} />
        {envelope.stack_trace && (
          <Panel title="Stack trace">
            <pre>{plainLines(envelope.stack_trace)}</pre>
          </Panel>
        )}
        <Command line={detail.command} />
      </div>
      <div class="stack">
        <Story detail={detail} />
        <Panel title="Origin">
          <Origin detail={detail} />
        </Panel>
      </div>
    </div>
  );
}

export function RecordView({ session, params, id }: ViewProps & { id: string }): VNode {
  const at = { at: params.at };
  // Someone else may replay, discard, reopen or erase it at any time.
  const { data, error, errorCode } = useAnswer<RecordDetail>(withQuery(`/records/${id}`, at), {
    again: () => POLL_MS.idle,
  });
  // What has been erased or has expired leaves the screen. The buttons stay, since a dialog may be showing its report.
  const detail = errorCode === 'RECORD_ERASED' || errorCode === 'NO_SUCH_RECORD' ? undefined : data;
  const subject = data && { what: 'this record', selection: data.selection };
  return (
    <>
      <header class="heading">
        <Path id={id} detail={detail} params={params} />
        {detail && (
          <h1>
            <span class="muted">{plain(detail.envelope.error_name)}: </span>
            {plainLines(detail.envelope.error_message)}
          </h1>
        )}
      </header>
      {subject && (
        <div class="bar">
          {detail && (
            <p class="muted">
              <StateBadge state={detail.state} /> {plain(detail.envelope.error_type)} at step{' '}
              {plain(detail.envelope.failed_step)} · <Ago time={Date.parse(detail.envelope.failed_at)} />
            </p>
          )}
          <ActionButtons
            session={session}
            {...subject}
            erasable={{ picked: { what: subject.what, ids: [data.envelope.id] } }}
            record={detail}
            states={detail ? { [detail.state]: 1 } : {}}
            isStale={!detail}
          />
        </div>
      )}
      {detail ? (
        <>
          <Failure error={error} />
          <Contents
            detail={detail}
            hasMask={session.hasMask}
            decodedPath={session.decodes ? withQuery(`/records/${id}/decoded`, at) : null}
          />
        </>
      ) : (
        <Waiting
          error={error}
          what={params.at ? 'Reading the record' : 'Looking through the archive for this id'}
        />
      )}
    </>
  );
}
