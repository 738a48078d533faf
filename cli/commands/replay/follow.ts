/** Follows a replay to its end, and reports it. */

import { setTimeout as delay } from 'node:timers/promises';
import { selectionFlags } from '../../../shared/archive/selection-flags.js';
import { SECOND } from '../../../shared/base/limits.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { readPause } from '../../../shared/pipeline/breaker/pause.js';
import { type ReplayStatus, shortfall, undecided } from '../../../shared/replay/state/status.js';
import { EXIT } from '../../errors.js';
import { operatorName } from '../../operator.js';
import { plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';
import { masked } from './masked.js';
import { ProgressBar } from './progress-bar.js';
import { noteProblems, printCounts, STALE_CHOICES } from './report.js';
import type { Session } from './session.js';

/** A look costs more as a replay has more parts, so the pause after it grows with what it took. */
const LOOK_SHARE = 0.05;
const LOOK_EVERY_MS = { local: 250, deployed: SECOND };

export function replayCommand({ target }: Session, ...words: string[]): string {
  return shellCommand(['dlq', 'replay', ...words, ...target.flags]);
}

function nextSteps(session: Session, status: ReplayStatus): string[] {
  const { id, request, heldBackBecause: held, stale } = status;
  const { handler = 'HANDLER', brokers, publish } = session.options;
  // Left without its broker, a resume would check nothing and publish nothing.
  const broker = brokers ?? (request.toTopic || request.source ? 'BROKERS' : undefined);
  const local = [
    ...(request.toTopic ? [] : ['--handler', handler]),
    ...(broker ? ['--brokers', broker] : []),
    ...(publish ? ['--publish'] : []),
  ];
  const resume = replayCommand(session, 'resume', id, ...(session.target.kind === 'local' ? local : []));
  const left = undecided(status);
  const { from, to, recordTime } = request.selection;
  const quarantine = shellCommand([
    'dlq',
    'list',
    ...selectionFlags({ from, to, recordTime, quarantined: true }),
    ...session.target.flags,
  ]);
  const isUnfinished = status.status !== 'completed';
  return [
    ...(isUnfinished ? [`To go on: ${resume}`] : []),
    ...(!isUnfinished && held.canary + held.failedAgain + held.blocked > 0
      ? [`What is held back stays replayable. Once its cause is fixed: ${resume}`]
      : []),
    ...(left ? [left] : []),
    ...(stale.policy === null && stale.skipped > 0 ? [STALE_CHOICES] : []),
    ...(left ? [`To send them all the same: ${resume} --stale send`] : []),
    ...(status.quarantined > 0 ? [`To read the quarantine: ${quarantine}`] : []),
  ];
}

function noteOutputs(
  { target }: Session,
  terminal: Terminal,
  { outputs, outputsKeptIn }: ReplayStatus,
): void {
  if (!outputs) return;
  const kept = outputsKeptIn && target.archive.locate(outputsKeptIn);
  const fate = kept
    ? `Without --publish they go to no broker, and are kept in ${kept.bucket}/${kept.key}`
    : 'They went to the broker.';
  terminal.note(`The handler published ${plural(outputs, 'output')}. ${fate}`);
}

/** Prints a replay that has ended. */
export function report(session: Session, terminal: Terminal, status: ReplayStatus): void {
  if (session.options.json) terminal.json(status);
  else printCounts(terminal, status);
  noteProblems(terminal, status);
  noteOutputs(session, terminal, status);
  if (status.status !== 'completed')
    terminal.note(`\nReplay ${status.id} did not finish. ${status.reason ?? shortfall(status)}`);
  const steps =
    session.options.json && status.status === 'completed' && !undecided(status)
      ? []
      : nextSteps(session, status);
  if (steps.length > 0) terminal.note(`${status.status === 'completed' ? '\n' : ''}${steps.join('\n')}`);
}

/**
 * Ctrl-C cancels a replay that runs in this process. One that runs elsewhere goes on, and the answer is null.
 */
export async function untilEnded(
  session: Session,
  terminal: Terminal,
  id: string,
  runsHere: boolean,
): Promise<ReplayStatus | null> {
  const { replays, target } = session;
  if (target.kind === 'deployed' && (await readPause(target.state))?.until === null) {
    const resume = shellCommand(['dlq', 'resume', ...target.flags]);
    terminal.note(`The pipeline is paused, so its handler runs no replayed record until: ${resume}`);
  }
  const bar = new ProgressBar(terminal);
  const interrupted = terminal.interrupted;
  const finished = new AbortController();
  if (runsHere) void session.finished().then(() => finished.abort());
  let signal = AbortSignal.any([interrupted, finished.signal]);
  try {
    for (let isCancelled = false; ; ) {
      const began = performance.now();
      const status = await replays.status(id);
      if (status.ended) return masked(status, session);
      if (interrupted.aborted && !runsHere) {
        bar.clear();
        terminal.note(`Replay ${id} goes on. To stop it: ${replayCommand(session, 'cancel', id)}`);
        return null;
      }
      if (interrupted.aborted && !isCancelled) {
        await replays.cancel(id, { by: operatorName(terminal) });
        [isCancelled, signal] = [true, finished.signal];
      }
      bar.show(status);
      const pause = Math.max(LOOK_EVERY_MS[session.target.kind], (performance.now() - began) / LOOK_SHARE);
      await delay(Math.min(pause, 10 * SECOND), undefined, finished.signal.aborted ? {} : { signal }).catch(
        () => {},
      );
    }
  } finally {
    bar.clear();
  }
}

/** The exit code says whether the replay did all that it could. */
export async function follow(
  session: Session,
  terminal: Terminal,
  id: string,
  runsHere: boolean,
): Promise<void> {
  const status = await untilEnded(session, terminal, id, runsHere);
  if (status) report(session, terminal, status);
  if (status?.status !== 'completed' || shortfall(status) || undecided(status))
    terminal.exitCode = EXIT.failed;
}
