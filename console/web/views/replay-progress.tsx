import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { formatRate, RateMeter } from '../../../cli/output/reports.js';
import { SECOND } from '../../../shared/base/limits.js';
import { OUTCOMES_MAX_WAIT_AFTER_STOP_MS } from '../../../shared/replay/limits.js';
import type { ReplayView } from '../../server/protocol.js';
import { whySkipped } from '../actions/findings.js';
import { Figure } from '../parts/figures.js';
import { Busy } from '../parts/states.js';
import { dateTime, formatCount, listed, plain, plural, span } from '../words.js';

/** A handler that holds its records this long is said to. */
const SLOW_HANDLER_MS = 3 * SECOND;

function activity(replay: ReplayView, rate: number | null): string {
  const { status, reason, done, toSend, request, inHandler, heldBackBecause } = replay;
  const waitedMs = inHandler ? Date.now() - inHandler.since : 0;
  const inHand =
    inHandler && `The handler has been running ${plural(inHandler.records, 'record')} for ${span(waitedMs)}`;
  const outcomes = `Waiting for ${plural(heldBackBecause.noOutcomeYet, 'outcome')}`;
  if (reason && inHand) return `${plain(reason)} ${inHand}, and is stopped in a few seconds.`;
  if (reason && heldBackBecause.noOutcomeYet > 0)
    return `${plain(reason)} Nothing more is sent. ${outcomes}, for up to ${span(OUTCOMES_MAX_WAIT_AFTER_STOP_MS)}.`;
  if (reason) return `Stopping. ${plain(reason)}`;
  if (inHand && waitedMs >= SLOW_HANDLER_MS) return inHand;
  if (status === 'scheduled')
    return request.startAt ? `Waiting to start at ${dateTime(request.startAt)} UTC` : 'Starting';
  if (status === 'planning') return 'Reading the archive';
  if (status === 'canary') return 'Trying a sample of each cause';
  if (status === 'finishing') return outcomes;
  const left = rate ? (toSend - done) / rate : replay.estimatedSeconds;
  return [
    `${formatCount(done)} of ${formatCount(toSend)}`,
    rate && `${formatRate(rate)} a second`,
    left && `about ${span(left * SECOND)} left`,
  ]
    .filter(Boolean)
    .join(' · ');
}

export function Progress({ replay }: { replay: ReplayView }): VNode {
  const { ended, selected, resolved, published, quarantined, skipped, heldBackBecause: why } = replay;
  const rate = useRef(new RateMeter()).current.measure(replay);
  // While it runs, what has not had its turn is waiting, and is not yet held back.
  const [underWay, waiting] = ended ? [0, 0] : [why.noOutcomeYet, why.notSent];
  const heldBack = replay.heldBack - underWay - waiting;
  const running = underWay + Math.min(replay.inHandler?.records ?? 0, waiting);
  const shares: [count: number, tone: string][] = [
    [resolved + published, 'good'],
    [quarantined, 'bad'],
    [heldBack, 'warn'],
    [skipped, 'faint'],
    [running, 'info'],
  ];
  const whyHeld = listed([
    [why.canary, 'by the canary'],
    [why.blocked, 'behind an earlier dead letter of their key'],
    [why.failedAgain, 'tried and failed again'],
    [why.noOutcomeYet - underWay, 'with no outcome yet'],
    [why.notSent - waiting, 'not sent'],
    [why.unsendable, 'could not be sent'],
  ]);
  return (
    <section class="panel" aria-label="Progress">
      <header class="figures">
        {replay.request.toTopic === undefined ? (
          <Figure count={resolved} label="resolved" tone="good" />
        ) : (
          <Figure count={published} label="published" tone="good" />
        )}
        <Figure count={quarantined} label="quarantined" tone="bad" />
        <Figure count={heldBack} label="held back" tone="warn" />
        <Figure count={skipped} label="skipped" />
        {!ended && <Figure count={running} label="under way" tone="info" />}
        {ended ? (
          <span class="muted">of {formatCount(selected)} selected</span>
        ) : (
          <Busy>{activity(replay, rate)}</Busy>
        )}
      </header>
      <div class="panel-body stack">
        <div
          class="progress"
          role="progressbar"
          aria-label="Records dealt with"
          aria-valuemax={replay.toSend}
          aria-valuenow={replay.done}
        >
          {shares.map(([count, tone]) => (
            <i key={tone} class={tone} style={{ width: `${(100 * count) / Math.max(1, selected)}%` }} />
          ))}
        </div>
        {heldBack + skipped > 0 && (
          <p class="muted">
            {heldBack > 0 && `Held back: ${whyHeld}. `}
            {skipped > 0 && `Skipped: ${whySkipped(replay)}.`}
          </p>
        )}
      </div>
    </section>
  );
}
