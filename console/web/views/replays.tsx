import type { VNode } from 'preact';
import type { Group } from '../../../shared/replay/state/run.js';
import { REPLAYS_SHOWN } from '../../server/limits.js';
import type { ReplayView, Session } from '../../server/protocol.js';
import { nameOf, undecidedCount } from '../actions/findings.js';
import { linkTo } from '../address.js';
import { POLL_MS, useAnswer } from '../api.js';
import { useListPosition } from '../list-position.js';
import { Ago } from '../parts/figures.js';
import { Empty, Failure, Waiting } from '../parts/states.js';
import { AUTOMATIC_REASONS, formatCount, plain, plural, windowInWords } from '../words.js';

const STATUS_TONES: Record<string, string> = {
  cancelled: '',
  stopped: 'warn',
  interrupted: 'warn',
  failed: 'bad',
};

/** "Completed" says only that it came to its end, so a replay that left records behind is named by its result. */
function resultOf({
  status,
  resolved,
  published,
  quarantined,
  heldBack,
  reason,
  ended,
  ...replay
}: ReplayView): [label: string, tone: string] {
  if (reason && !ended) return ['stopping', 'warn'];
  if (status !== 'completed') return [status, STATUS_TONES[status] ?? 'info'];
  const [succeeded, left] = [resolved + published, quarantined + heldBack + undecidedCount(replay)];
  if (left === 0) return succeeded > 0 ? ['completed', 'good'] : ['nothing to send', ''];
  return succeeded > 0 ? ['partly resolved', 'warn'] : ['nothing resolved', 'bad'];
}

export function StatusBadge({ replay }: { replay: ReplayView }): VNode {
  const [label, tone] = resultOf(replay);
  return <span class={`badge ${tone}`}>{plain(label)}</span>;
}

export const allGroups = ({ groups, earlierGroups }: ReplayView): Group[] => [...groups, ...earlierGroups];

/** What it is about, by its largest cause. */
export function replayTitle(replay: ReplayView): string {
  const planned = allGroups(replay).toSorted((a, b) => b.count - a.count);
  const [first, ...others] = planned.length > 0 ? planned.map(nameOf) : Object.values(replay.causeNames);
  if (first === undefined) return `Replay ${replay.id}`;
  return plain(
    others.length > 0
      ? `${first}, and ${plural(others.length, replay.request.source ? 'more topic' : 'more cause')}`
      : first,
  );
}

export function selectionInWords({ selection, automatic, source }: ReplayView['request']): string {
  if (source) {
    const [first, ...others] = (source.ranges ?? []).map(
      ({ topic, partition, from, to }) => `${topic}-${partition}, offsets ${from} to ${BigInt(to) - 1n}`,
    );
    const more = others.length > 0 && `and ${plural(others.length, 'more partition')}`;
    return plain(['Source records', first, more].filter(Boolean).join(' · '));
  }
  const {
    ids,
    keys,
    fingerprints = [],
    errorTypes = [],
    tiers = [],
    steps = [],
    topics = [],
    search = [],
    quarantined,
  } = selection;
  const parts = [
    quarantined ? 'Quarantine' : 'Dead letters',
    automatic && AUTOMATIC_REASONS[automatic],
    ids && plural(ids.length, 'chosen record'),
    keys && plural(keys.length, 'key'),
    ...search.map((text) => `holding “${text}”`),
    ...fingerprints.map((fingerprint) => `cause ${fingerprint}`),
    // An automatic replay lists every type that it may send.
    ...(automatic ? [] : errorTypes),
    ...tiers,
    ...steps.map((step) => `step ${step}`),
    ...topics.map((topic) => `topic ${topic}`),
    windowInWords(selection),
  ];
  return plain(parts.filter(Boolean).join(' · '));
}

function NarrowCounts({
  replay: { resolved, published, quarantined, heldBack, attempts },
}: {
  replay: ReplayView;
}): VNode {
  return (
    <small class="narrow-only">
      {formatCount(resolved + published)} resolved · {formatCount(quarantined)} quarantined ·{' '}
      {formatCount(heldBack)} held back · <Ago time={Date.parse(attempts[0]?.at ?? '')} />
    </small>
  );
}

function Count({ count }: { count: number }): VNode {
  return <td class={`number wide ${count === 0 ? 'muted' : ''}`}>{formatCount(count)}</td>;
}

export function ReplaysView({ session }: { session: Session }): VNode {
  const { data, error } = useAnswer<ReplayView[]>('/replays', { again: () => POLL_MS.idle });
  useListPosition(data !== undefined);
  if (!data) return <Waiting error={error} what="Reading the replays" />;
  return (
    <>
      <h1 class="unseen">Replays</h1>
      <Failure error={error} />
      {session.kind === 'deployed' && (
        <p class="muted">
          {session.autoReplay
            ? 'Automatic replay is on: it tries a sample of each open cause when something has changed, and sends those that now succeed.'
            : "Automatic replay is off. The construct's autoReplay turns it on."}
        </p>
      )}
      <section class="panel">
        {data.length === 0 ? (
          <Empty title="There has been no replay">
            <p>
              Start one from a window, a cause or a record. Those of the command line, and automatic ones, are
              listed here too.
            </p>
          </Empty>
        ) : (
          <table aria-label="Replays" class="wrapping">
            <thead>
              <tr>
                <th>Replay</th>
                <th>Status</th>
                <th class="wide">Started</th>
                <th class="number wide">Selected</th>
                <th class="number wide" title="Or published">
                  Resolved
                </th>
                <th class="number wide">Quarantined</th>
                <th class="number wide">Held back</th>
                <th class="number wide">Skipped</th>
              </tr>
            </thead>
            <tbody>
              {data.map((replay) => (
                <tr key={replay.id}>
                  <td class="fill">
                    <a class="row-link" href={linkTo(`/replays/${replay.id}`)}>
                      {replayTitle(replay)}
                    </a>
                    <small>
                      {replay.id} · by {plain(replay.attempts[0]?.by)} · {selectionInWords(replay.request)}
                    </small>
                    <NarrowCounts replay={replay} />
                  </td>
                  <td>
                    <StatusBadge replay={replay} />
                    {replay.request.automatic && <span class="badge info own-line">automatic</span>}
                  </td>
                  <td class="wide">
                    <Ago time={Date.parse(replay.attempts[0]?.at ?? '')} />
                  </td>
                  <Count count={replay.selected} />
                  <Count count={replay.resolved + replay.published} />
                  <Count count={replay.quarantined} />
                  <Count count={replay.heldBack} />
                  <Count count={replay.skipped} />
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
