import { MultiBar, type SingleBar } from 'cli-progress';
import prettyMs from 'pretty-ms';
import { iso } from '../../../shared/archive/selection.js';
import { SECOND } from '../../../shared/base/limits.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import { inert } from '../../output/inert.js';
import { formatRate, RateMeter } from '../../output/reports.js';
import { formatCount, plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';

const BAR_CHARS = 20;

/** A log gets a line this often, where a terminal gets a bar. */
const LOG_EVERY_MS = 10 * SECOND;

/** `45s`, `3m 20s`, `2h 5m`. */
export function formatSeconds(seconds: number): string {
  return prettyMs(Math.ceil(seconds) * SECOND, { unitCount: 2 });
}

/** What a running replay is doing. `rate` is in records a second, where it is known. */
export function activity(status: ReplayStatus, rate: number | null = null): string {
  const { done, toSend, request, groups } = status;
  if (status.reason) return `Stopping. ${status.reason}`;
  if (status.status === 'scheduled')
    return request.startAt ? `Waiting to start at ${iso(request.startAt)}` : 'Starting';
  if (status.status === 'planning') return 'Reading the archive';
  if (status.status === 'finishing')
    return `Waiting for ${plural(status.heldBackBecause.noOutcomeYet, 'outcome')}`;
  const waiting = groups.filter(({ canary }) => canary.verdict === 'waiting').length;
  if (status.status === 'canary' && waiting > 0)
    return `Canary: waiting for the samples of ${plural(waiting, 'cause')}`;
  const left = rate ? (toSend - done) / rate : status.estimatedSeconds;
  return [
    `${formatCount(done)}/${formatCount(toSend)}`,
    ...(rate ? [`${formatRate(rate)}/s`] : []),
    ...(left ? [`${formatSeconds(left)} left`] : []),
    ...(status.quarantined > 0 ? [`${formatCount(status.quarantined)} quarantined`] : []),
  ].join('  ');
}

/** On stderr. */
export class ProgressBar {
  readonly #terminal: Terminal;
  readonly #meter = new RateMeter();
  #loggedAt = performance.now();
  /** A `SingleBar` would end by moving the cursor back over what the handler has logged meanwhile. */
  readonly #screen: MultiBar;
  #bar: SingleBar | undefined;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
    this.#screen = new MultiBar({
      stream: terminal.streams.stderr,
      format: '[{bar}] {line}',
      barsize: BAR_CHARS,
      barCompleteChar: '#',
      barIncompleteChar: '-',
      emptyOnZero: true,
      // Cuts a line that is too long.
      linewrap: true,
      clearOnComplete: true,
    });
  }

  show(status: ReplayStatus): void {
    const at = performance.now();
    const line = activity(status, this.#meter.measure(status));
    if (this.#terminal.streams.stderr.isTTY) {
      this.#bar ??= this.#screen.create(0, 0);
      this.#bar.setTotal(status.toSend);
      this.#bar.update(status.done, { line: inert(line) });
    } else if (at - this.#loggedAt >= LOG_EVERY_MS) {
      this.#terminal.note(line);
      this.#loggedAt = at;
    }
  }

  clear(): void {
    if (this.#bar) this.#screen.stop();
    this.#bar = undefined;
  }
}
