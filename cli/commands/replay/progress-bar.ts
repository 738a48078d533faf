import { iso } from '../../../shared/archive/selection.js';
import { HOUR, MINUTE, SECOND } from '../../../shared/base/limits.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import { inert } from '../../output/inert.js';
import { formatCount, plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';

const BAR_CHARS = 20;
/** The rate shown is that of this long a past. */
const RATE_WINDOW_MS = 10 * SECOND;
/** A log gets a line this often, where a terminal gets a bar. */
const LOG_EVERY_MS = 10 * SECOND;

/** `45s`, `3m 20s`, `2h 5m`. */
export function formatSeconds(seconds: number): string {
  const ms = Math.ceil(seconds) * SECOND;
  if (ms < MINUTE) return `${ms / SECOND}s`;
  if (ms < HOUR) return `${Math.floor(ms / MINUTE)}m ${(ms % MINUTE) / SECOND}s`;
  return `${Math.floor(ms / HOUR)}h ${Math.floor((ms % HOUR) / MINUTE)}m`;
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
  const filled = Math.floor((BAR_CHARS * done) / Math.max(1, toSend));
  const left = rate ? (toSend - done) / rate : status.estimatedSeconds;
  return [
    `[${'#'.repeat(filled).padEnd(BAR_CHARS, '-')}] ${formatCount(done)}/${formatCount(toSend)}`,
    ...(rate ? [`${rate < 10 ? rate.toFixed(1) : formatCount(Math.round(rate))}/s`] : []),
    ...(left ? [`${formatSeconds(left)} left`] : []),
    ...(status.quarantined > 0 ? [`${formatCount(status.quarantined)} quarantined`] : []),
  ].join('  ');
}

/** On stderr. */
export class ProgressBar {
  readonly #terminal: Terminal;
  #samples: { at: number; sent: number }[] = [];
  #loggedAt = performance.now();
  #isDrawn = false;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  show(status: ReplayStatus): void {
    const at = performance.now();
    // What is held back is passed over at once, and would make the pace look faster than it is.
    const sent = status.done - status.heldBackBecause.canary;
    this.#samples =
      status.status === 'sending'
        ? [...this.#samples.filter((old) => at - old.at <= RATE_WINDOW_MS), { at, sent }]
        : [];
    const [first] = this.#samples;
    const line = activity(
      status,
      first && at - first.at >= SECOND ? ((sent - first.sent) * SECOND) / (at - first.at) : null,
    );
    const { stderr } = this.#terminal.streams;
    if (stderr.isTTY) {
      stderr.write(`\r\x1b[K${inert(line).slice(0, (stderr.columns || 80) - 1)}`);
      this.#isDrawn = true;
    } else if (at - this.#loggedAt >= LOG_EVERY_MS) {
      this.#terminal.note(line);
      this.#loggedAt = at;
    }
  }

  clear(): void {
    if (this.#isDrawn) this.#terminal.streams.stderr.write('\r\x1b[K');
    this.#isDrawn = false;
  }
}
