/** What the commands and the console's page both say of replays, seeks and erasures. It imports nothing of Node. */
import { SECOND } from '../../shared/base/limits.js';
import type { Move } from '../../shared/replay/seek.js';
import type { ReplayStatus } from '../../shared/replay/state/status.js';
import { formatCount } from './words.js';

/** The rate shown is that of this long a past. */
const RATE_WINDOW_MS = 10 * SECOND;

export const NEW_RUN =
  'This is a new run: their work and outputs happen once more, also under exactly-once delivery.';

export const totalOf = (moves: readonly Move[], field: 'skipped' | 'repeated'): number =>
  moves.reduce((sum, move) => sum + move[field], 0);

/** Follows "The earlier erasure". `isDone` is false for the present one's dry run. */
export function earlierErasureFate(isFinished: boolean, isDone: boolean): string {
  if (isFinished) return 'is finished too';
  return isDone ? 'is still unfinished' : 'is unfinished, and goes on too';
}

export const formatRate = (rate: number): string =>
  rate < 10 ? rate.toFixed(1) : formatCount(Math.round(rate));

export class RateMeter {
  #samples: { at: number; sent: number }[] = [];

  /** Records a second, once there has been a second of sending to measure. */
  measure({ status, done, heldBackBecause }: ReplayStatus): number | null {
    const at = performance.now();
    // What is held back is passed over at once, and would make the pace look faster than it is.
    const sent = done - heldBackBecause.canary;
    const recent = this.#samples.filter((sample) => at - sample.at <= RATE_WINDOW_MS);
    this.#samples = status === 'sending' ? [...recent, { at, sent }] : [];
    const [first] = this.#samples;
    return first && at - first.at >= SECOND ? ((sent - first.sent) * SECOND) / (at - first.at) : null;
  }
}
