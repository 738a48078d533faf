import type { VNode } from 'preact';
import type { Selection } from '../../../../shared/archive/selection.js';
import { REPLAYS_SHOWN } from '../../limits.js';
import type { ReplayView } from '../../protocol.js';
import { linkTo } from '../address.js';
import { POLL_MS, useAnswer } from '../api.js';
import { Ago } from '../parts/figures.js';
import { Empty, Failure, Waiting } from '../parts/states.js';
import { formatCount, plain, plural, windowInWords } from '../words.js';

const STATUS_TONES: Record<string, string> = {
  completed: 'good',
  cancelled: '',
  stopped: 'warn',
  interrupted: 'warn',
  failed: 'bad',
};

export function StatusBadge({ status }: Pick<ReplayView, 'status'>): VNode {
  return <span class={`badge ${STATUS_TONES[status] ?? 'info'}`}>{plain(status)}</span>;
}

export function selectionInWords(selection: Selection): string {
  const {
    ids,
    keys,
    fingerprints = [],
    errorTypes = [],
    tiers = [],
    steps = [],
    topics = [],
    quarantined,
  } = selection;
  const parts = [
    quarantined ? 'Quarantine' : 'Dead letters',
    ids && plural(ids.length, 'chosen record'),
    keys && plural(keys.length, 'key'),
    ...fingerprints.map((fingerprint) => `cause ${fingerprint}`),
    ...errorTypes,
    ...tiers,
    ...steps.map((step) => `step ${step}`),
    ...topics.map((topic) => `topic ${topic}`),
    windowInWords(selection),
  ];
  return plain(parts.filter(Boolean).join(' · '));
}

function Count({ count, where = 'roomy' }: { count: number; where?: string }): VNode {
  return <td class={`number ${where} ${count === 0 ? 'muted' : ''}`}>{formatCount(count)}</td>;
}

export function ReplaysView(): VNode {
  const { data, error } = useAnswer<ReplayView[]>('/replays', { again: () => POLL_MS.idle });
  if (!data) return <Waiting error={error} what="Reading the replays" />;
  return (
    <>
      <h1 class="unseen">Replays</h1>
      <Failure error={error} />
      <section class="panel">
        {data.length === 0 ? (
          <Empty title="There has been no replay">
            <p>
              Start one from a window, a cause or a record. Those of the command line are listed here too.
            </p>
          </Empty>
        ) : (
          <table aria-label="Replays">
            <thead>
              <tr>
                <th>Replay</th>
                <th>Status</th>
                <th class="wide">Started</th>
                <th class="number roomy">Selected</th>
                <th class="number" title="Or published">
                  Resolved
                </th>
                <th class="number roomy">Quarantined</th>
                <th class="number roomy">Held back</th>
                <th class="number wide">Skipped</th>
              </tr>
            </thead>
            <tbody>
              {data.map((replay) => (
                <tr key={replay.id}>
                  <td class="fill">
                    <a class="row-link" href={linkTo(`/replays/${replay.id}`)}>
                      {replay.id}
                    </a>
                    <small>
                      {selectionInWords(replay.request.selection)} · by {plain(replay.attempts[0]?.by)}
                    </small>
                  </td>
                  <td>
                    <StatusBadge status={replay.status} />
                  </td>
                  <td class="wide">
                    <Ago time={Date.parse(replay.attempts[0]?.at ?? '')} />
                  </td>
                  <Count count={replay.selected} />
                  <Count count={replay.resolved + replay.published} where="" />
                  <Count count={replay.quarantined} />
                  <Count count={replay.heldBack} />
                  <Count count={replay.skipped} where="wide" />
                </tr>
              ))}
            </tbody>
          </table>
        )}
        {data.length === REPLAYS_SHOWN && (
          <p class="panel-foot muted">These are the latest {REPLAYS_SHOWN}.</p>
        )}
      </section>
    </>
  );
}
