/** Where the consumer group is, and the means to steer it. */

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { totalOf } from '../../../cli/output/reports.js';
import { SECOND } from '../../../shared/base/limits.js';
import type { SeekView, Stream } from '../../server/protocol.js';
import { PauseDialog } from '../actions/pause-dialog.js';
import { ReplayDialog } from '../actions/replay-dialog.js';
import { SeekDialog } from '../actions/seek-dialog.js';
import { SourceDialog } from '../actions/source-dialog.js';
import { useAnswer } from '../api.js';
import { Figure } from '../parts/figures.js';
import { effectOf, Moves, PartitionCells } from '../parts/moves.js';
import { Failure, Waiting } from '../parts/states.js';
import { dateTime, formatCount, plain } from '../words.js';
import type { ViewProps } from './overview.js';

/** Each answer invokes a function in the brokers' network several times. */
const STREAM_POLL_MS = 15 * SECOND;

function Partitions({ partitions }: Stream): VNode {
  return (
    <section class="panel">
      <header class="figures">
        <Figure count={totalOf(partitions, 'skipped')} label="unread" />
      </header>
      <table aria-label="Partitions" class="wrapping">
        <thead>
          <tr>
            <th>Partition</th>
            <th class="number">Next to read</th>
            <th class="number">End</th>
            <th class="number">Lag</th>
          </tr>
        </thead>
        <tbody>
          {partitions.map(({ skipped, ...move }) => (
            <tr key={`${move.topic}-${move.partition}`}>
              <PartitionCells {...move} />
              <td class={`number ${skipped > 0 ? 'strong' : 'muted'}`}>{formatCount(skipped)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

function Seek({ seek, onRun }: { seek: SeekView; onRun: (() => void) | undefined }): VNode {
  const { at, by, partitions, finished, skipped } = seek;
  return (
    <section class="panel" aria-label="A move of the group">
      <header class="bar">
        <h2>
          {plain(by)} {effectOf(partitions)}
        </h2>
        <span class="muted grow">{dateTime(at)} UTC</span>
        {!finished && <span class="badge warn">did not finish</span>}
        {skipped && onRun && (
          <button type="button" onClick={onRun}>
            Run the skipped records…
          </button>
        )}
      </header>
      <Moves moves={partitions} />
    </section>
  );
}

export function StreamView({ session, pause }: ViewProps): VNode {
  const { data, error } = useAnswer<Stream>('/stream', { again: () => STREAM_POLL_MS });
  const [dialog, setDialog] = useState<VNode>();
  const onClose = (): void => setDialog(undefined);
  const [first] = data?.partitions ?? [];
  const example = first ? `${first.topic}-${first.partition}@${first.from ?? 0}` : 'orders-0@42';
  const button = (label: string, opens: VNode): VNode => (
    <button type="button" onClick={() => setDialog(opens)}>
      {label}
    </button>
  );
  const runSkipped =
    ({ skipped }: SeekView) =>
    (): void =>
      setDialog(
        <ReplayDialog
          session={session}
          subject={{ what: 'the skipped records', selection: skipped ?? {} }}
          onClose={onClose}
        />,
      );
  return (
    <>
      <h1 class="unseen">Stream</h1>
      {!session.readOnly && (
        <div class="actions">
          {pause?.cause !== 'manual' &&
            button('Pause…', <PauseDialog session={session} verb="pause" onClose={onClose} />)}
          {pause && button('Resume…', <PauseDialog session={session} verb="resume" onClose={onClose} />)}
          {button('Skip or rewind…', <SeekDialog example={example} onClose={onClose} />)}
          {button(
            'Run records again…',
            <SourceDialog session={session} example={example} onClose={onClose} />,
          )}
        </div>
      )}
      {data ? (
        <>
          <Failure error={error} />
          <Partitions {...data} />
          {data.seeks.map((seek) => (
            <Seek key={seek.id} seek={seek} onRun={session.readOnly ? undefined : runSkipped(seek)} />
          ))}
        </>
      ) : (
        <Waiting error={error} what="Asking the brokers" />
      )}
      {dialog}
    </>
  );
}
