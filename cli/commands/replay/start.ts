/** `dlq replay`. */

import { IdIndex } from '../../../shared/archive/id-index.js';
import { pinSearch } from '../../../shared/archive/scan.js';
import { describeWindow } from '../../../shared/archive/selection.js';
import type { NamedFix } from '../../../shared/replay/fix.js';
import { parseRequest, type ReplayInput, type ReplayRequest } from '../../../shared/replay/request.js';
import { withSearchDecoder } from '../../archive/decode.js';
import { EXIT, usageError } from '../../errors.js';
import { operatorName } from '../../operator.js';
import { plural } from '../../output/words.js';
import { declined, Terminal } from '../../terminal.js';
import { follow, replayCommand } from './follow.js';
import { loadFix } from './load-fix.js';
import { masked } from './masked.js';
import { noteProblems, printDryRun } from './report.js';
import { type Session, type SessionOptions, withSession } from './session.js';

export interface StartOptions extends SessionOptions, ReplayInput {
  dryRun?: boolean;
  fix?: string;
}

/** A deployed replay runs on by itself, so the command may leave it. */
export async function followOrLeave(session: Session, terminal: Terminal, id: string): Promise<void> {
  if (!session.options.detach) return follow(session, terminal, id, session.target.kind === 'local');
  if (session.options.json) terminal.json(masked(await session.replays.status(id), session));
  else terminal.print(id);
  terminal.note(`To follow it: ${replayCommand(session, 'status', id, '--follow')}`);
}

interface Agreed {
  request: ReplayRequest;
  shown?: IdIndex;
}

/** Shows a dry run and asks: whether to go ahead on a deployed pipeline, and what to do with stale records. */
async function agree(
  { replays, target, options }: Session,
  terminal: Terminal,
  asked: ReplayRequest,
  fix: NamedFix | undefined,
): Promise<Agreed> {
  const isDeployed = target.kind === 'deployed';
  const mayBeUndecided = terminal.canAsk && options.brokers !== undefined && asked.stale === undefined;
  if (options.yes || !(isDeployed || mayBeUndecided)) return { request: asked };

  const shown = new IdIndex();
  const dryRun = masked(await replays.dryRun(asked, { fix, shown }), { target, options });
  const { request, toSend, stale, skippedBecause } = dryRun;
  const needsChoice = terminal.canAsk && stale.policy === null && stale.found > 0;
  if (isDeployed || needsChoice) {
    const { stdin, stderr, env } = terminal.streams;
    printDryRun(new Terminal({ stdin, stdout: stderr, stderr, env, on() {}, off() {} }), dryRun);
    noteProblems(terminal, dryRun);
  }
  if (needsChoice) {
    const answer = await terminal.ask(`Skip or send the ${plural(stale.found, 'stale record')}? [skip/send]`);
    if (answer !== 'skip' && answer !== 'send') throw declined();
    request.stale = answer;
  }
  const count = toSend + (request.stale === 'send' ? skippedBecause.stale + skippedBecause.unchecked : 0);
  if (isDeployed) await terminal.confirm(`Replay ${plural(count, 'record')} of ${target.pipeline}?`, options);
  return { request, shown };
}

export async function start(options: StartOptions, terminal: Terminal): Promise<void> {
  if (options.handler !== undefined && options.toTopic !== undefined) {
    throw usageError('Give --handler or --to-topic, not both: a record goes to one or the other.');
  }
  // Wrong input is refused before anything is opened. A deployed pipeline's topics are checked once it is.
  parseRequest(options, { now: Date.now(), replayTopics: options.pipeline ? [options.toTopic ?? ''] : null });

  await withSession(options, terminal, async (session) => {
    const { replays, target } = session;
    const request = replays.request(options);
    if (!request.source) terminal.note(`Window: ${describeWindow(request.selection)}`);
    // The replay has no decoder of its own. It meets the same unreadable objects, and names them.
    request.selection = await withSearchDecoder(options, terminal, (decode) =>
      pinSearch(target.archive, request.selection, { decode, onUnreadable() {} }),
    );
    const fix = options.fix === undefined ? undefined : await loadFix(options.fix, terminal);

    if (options.dryRun) {
      const dryRun = masked(await replays.dryRun(request, { fix }), { target, options });
      if (options.json) terminal.json(dryRun);
      else printDryRun(terminal, dryRun);
      noteProblems(terminal, dryRun);
      if (dryRun.unreadableCount > 0) terminal.exitCode = EXIT.failed;
      return terminal.note('\nThis was a dry run: nothing was sent.');
    }

    const { request: agreed, shown } = await agree(session, terminal, request, fix);
    const id = await replays.start(agreed, { by: operatorName(terminal), fix, shown });
    terminal.note(`Replay ${id}`);
    await followOrLeave(session, terminal, id);
  });
}
