/** `dlq heal`. */
import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { parseDuration } from '../../../shared/archive/time.js';
import { type HealResult, heal } from '../../../shared/replay/heal/heal.js';
import { DEFAULT_HEAL_SETTINGS } from '../../../shared/replay/heal/settings.js';
import { parseRequest } from '../../../shared/replay/request.js';
import { replayCounts } from '../../../shared/replay/state/record-status.js';
import { usageError } from '../../errors.js';
import { operatorName } from '../../operator.js';
import type { Terminal } from '../../terminal.js';
import { replayCommand } from '../replay/follow.js';
import { type Session, type SessionOptions, withSession } from '../replay/session.js';
import { followOrLeave } from '../replay/start.js';

interface HealCommandOptions extends SessionOptions {
  rate?: string;
  maxAge?: string;
  stale?: string;
  force?: boolean;
}

function parseMaxAge(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const ms = parseDuration(text.trim());
  if (ms) return ms;
  throw usageError(`--max-age must be a duration such as 12h or 30d, not ${JSON.stringify(text)}.`);
}

function whyNothingWasSent(session: Session, result: HealResult): string {
  if ('replay' in result) {
    return `Replay ${result.replay} is still running. To follow it: ${replayCommand(session, 'status', result.replay, '--follow')}`;
  }
  return {
    paused: 'The pipeline is paused. Run this again once it has resumed.',
    unchanged:
      'The code is the same as at the last pass, and no outage has ended since. To try anyway, add --force.',
    'nothing-open':
      'No open dead letter is within --max-age, apart from poison records, which need "dlq replay".',
  }[result.status];
}

export async function runHeal(options: HealCommandOptions, terminal: Terminal): Promise<void> {
  if (options.archive !== undefined && options.handler === undefined)
    throw usageError('Name the code to run the records through: --handler FILE.');
  const maxAgeMs = parseMaxAge(options.maxAge);
  const { rate, stale } = parseRequest(
    { from: 0, rate: options.rate, stale: options.stale },
    { now: Date.now(), replayTopics: null },
  );

  await withSession(options, terminal, async (session) => {
    const { target, replays, codeVersion } = session;
    const settings =
      target.kind === 'deployed' ? (target.deployment.autoReplay ?? DEFAULT_HEAL_SETTINGS) : null;
    const result = await heal(
      { archive: target.archive, state: target.state, clock: systemClock, replays, codeVersion },
      {
        afterDeploy: true,
        afterOutage: true,
        rate: rate ?? settings?.rate,
        maxAgeMs: maxAgeMs ?? (settings ?? DEFAULT_HEAL_SETTINGS).maxAgeMs,
        by: operatorName(terminal),
        // Whoever runs the command says that the outage is over.
        quietMs: 0,
        stale,
        // The last pass may have left records for just this choice.
        force: options.force || stale !== undefined,
      },
    );
    if (result.status === 'started') {
      terminal.note(`Replay ${result.replay}`);
      return followOrLeave(session, terminal, result.replay);
    }
    const reason = whyNothingWasSent(session, result);
    if (options.json) terminal.json({ ...result, reason, ...replayCounts({}, false), toSend: 0, groups: [] });
    terminal.note(`Nothing was sent. ${reason}`);
  });
}
