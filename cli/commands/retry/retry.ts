import { shellCommand } from '../../../shared/base/shell-command.js';
import { retryWaiting } from '../../../shared/ops/waiting/retry.js';
import type { TargetOptions } from '../../options.js';
import { plural, shortTime } from '../../output/words.js';
import { openTarget } from '../../target.js';
import type { Terminal } from '../../terminal.js';
import { oneFingerprint, printNothing, waitingDependencies } from '../waiting/target.js';

interface RetryFlags extends TargetOptions {
  fingerprint?: string[];
  giveUp?: boolean;
}

export async function retry(flags: RetryFlags, terminal: Terminal): Promise<void> {
  const fingerprint = oneFingerprint(flags.fingerprint);
  const target = await openTarget(flags);
  const result = await retryWaiting(waitingDependencies(target), { fingerprint, giveUp: flags.giveUp });
  if (flags.json) return terminal.json(result);

  const { records, dueBy, freedKeys, doubt } = result;
  if (records === 0 && !doubt) {
    printNothing(terminal, target, fingerprint);
  } else {
    const when = dueBy
      ? `by ${shortTime(dueBy)}, since SQS may hide a message for up to 15 minutes`
      : `once the pause is ended: ${shellCommand(['dlq', 'resume', ...target.flags])}`;
    terminal.print(`${plural(records, 'record')} will be due ${when}`);
    if (flags.giveUp) terminal.print('Those that fail again become dead letters.');
  }
  if (freedKeys > 0) terminal.print(`Freed ${plural(freedKeys, 'key')} from a dead letter that is gone.`);
  if (doubt) terminal.note(doubt);
}
