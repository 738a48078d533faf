/** The records that wait for a retry or are held. In the worst incidents there is no dead letter, only these. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { WaitingCause } from '../../../shared/ops/waiting/waiting.js';
import type { WaitingView as View } from '../../server/protocol.js';
import { RetryDialog } from '../actions/retry-dialog.js';
import { linkTo } from '../address.js';
import { pollSparingly, useAnswer } from '../api.js';
import { Command } from '../parts/command.js';
import { Ago, Figure } from '../parts/figures.js';
import { Empty, Failure, Notice, Waiting } from '../parts/states.js';
import { dateTime, formatCount, plain, plainLines } from '../words.js';
import type { ViewProps } from './overview.js';

function NextTry({ at }: { at: string }): VNode {
  return Date.parse(at) <= Date.now() ? <>due</> : <Ago time={Date.parse(at)} />;
}

interface CauseProps {
  cause: WaitingCause;
  reasonWords: View['reasonWords'];
  /** Its stack is unfolded. */
  isFirst: boolean;
  onRetry: (() => void) | undefined;
}

function Cause({ cause, reasonWords, isFirst, onRetry }: CauseProps): VNode {
  const { fingerprint, reasons, since, nextAt, sample } = cause;
  const title = sample
    ? `${sample.errorName}: ${sample.message}`
    : fingerprint
      ? `Cause ${fingerprint}`
      : 'Not yet tried';
  return (
    <section class="panel" aria-label={plain(title)}>
      <header class="bar">
        <h2>{plain(title)}</h2>
        {onRetry && (
          <div class="actions">
            <button type="button" onClick={onRetry}>
              Retry this cause…
            </button>
          </div>
        )}
      </header>
      <div class="panel-body stack">
        <ul class="counted">
          {Object.entries(reasons).map(([reason, count]) => (
            <li key={reason}>
              <b>{formatCount(count)}</b> <span>{reasonWords[reason]}</span>
            </li>
          ))}
        </ul>
        <p class="muted">
          Since {dateTime(since)} UTC · next try <NextTry at={nextAt} />
          {sample && plain(` · cause ${fingerprint} · example: ${sample.record}, at step ${sample.step}`)}
        </p>
        {sample?.stack && (
          <details open={isFirst}>
            <summary>Stack trace</summary>
            <pre>{plainLines(sample.stack)}</pre>
          </details>
        )}
      </div>
    </section>
  );
}

function BlockedKeys({ keys, hasMoreKeys }: View): VNode | null {
  if (keys.length === 0) return null;
  return (
    <section class="panel">
      <table aria-label="Blocked keys" class="wrapping">
        <thead>
          <tr>
            <th>A key waits for</th>
            <th class="number">Records</th>
            <th>Next try</th>
          </tr>
        </thead>
        <tbody>
          {keys.map(({ name, records, waitsFor, nextAt, deadLetter }) => (
            <tr key={name}>
              <td class="fill mono">{plain(waitsFor ?? name)}</td>
              <td class="number">{formatCount(records)}</td>
              <td>
                {nextAt && <NextTry at={nextAt} />}
                {deadLetter && (
                  <a href={linkTo(`/records/${encodeURIComponent(deadLetter)}`)}>after its dead letter</a>
                )}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {hasMoreKeys && <p class="panel-foot muted">There are more. The command's --keys lists them.</p>}
    </section>
  );
}

export function WaitingView({ session }: ViewProps): VNode {
  const { data, error } = useAnswer<View>('/waiting', { again: pollSparingly });
  const [retrying, setRetrying] = useState<{ fingerprint?: string }>();
  if (!data) return <Waiting error={error} what="Counting what waits" />;
  const { records, causes, blockedKeys, doubt, pause } = data;
  const retryOf = ({ fingerprint }: WaitingCause): (() => void) | undefined =>
    session.readOnly || !fingerprint || fingerprint === 'other'
      ? undefined
      : () => setRetrying({ fingerprint });
  const chosen = causes.find(({ fingerprint }) => fingerprint === retrying?.fingerprint);
  return (
    <>
      <h1 class="unseen">Waiting</h1>
      <div class="bar">
        <div class="figures">
          <Figure count={records} label="waiting" tone="warn" />
          <Figure count={blockedKeys} label={blockedKeys === 1 ? 'blocked key' : 'blocked keys'} />
        </div>
        {!session.readOnly && (records > 0 || doubt) && (
          <div class="actions">
            <button type="button" data-key="r" onClick={() => setRetrying({})}>
              Retry all…
            </button>
          </div>
        )}
      </div>
      <Failure error={error} />
      {doubt && <Notice tone="warn" title={plain(doubt)} />}
      {pause && (
        <p class="muted">
          Unread records wait in Kafka, and are not counted here: see the <a href={linkTo('/stream')}>lag</a>.
        </p>
      )}
      {causes.map((cause) => (
        <Cause
          key={cause.fingerprint}
          cause={cause}
          reasonWords={data.reasonWords}
          isFirst={cause === causes.find(({ sample }) => sample)}
          onRetry={retryOf(cause)}
        />
      ))}
      {records === 0 && !doubt && !error && (
        <section class="panel">
          <Empty title="No record waits for a retry" />
        </section>
      )}
      <BlockedKeys {...data} />
      <Command line={data.command} />
      {retrying && (
        <RetryDialog
          session={session}
          fingerprint={retrying.fingerprint}
          records={retrying.fingerprint ? (chosen?.records ?? 0) : records}
          onClose={() => setRetrying(undefined)}
        />
      )}
    </>
  );
}
