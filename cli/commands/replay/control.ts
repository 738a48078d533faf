/** `dlq replay status`, `cancel` and `resume`. */

import { DlqError } from '../../../shared/base/dlq-error.js';
import { shellCommand } from '../../../shared/base/shell-command.js';
import { parseRate, parseStale } from '../../../shared/replay/request.js';
import { leftOpen } from '../../../shared/replay/state/record-status.js';
import { type ReplayStatus, undecided } from '../../../shared/replay/state/status.js';
import { usageError } from '../../errors.js';
import { operatorName } from '../../operator.js';
import { inert } from '../../output/inert.js';
import { printTable } from '../../output/table.js';
import { plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';
import { follow, report, untilEnded } from './follow.js';
import { masked } from './masked.js';
import { activity } from './progress-bar.js';
import { printCounts } from './report.js';
import { type Session, type SessionOptions, withSession } from './session.js';
import { followOrLeave } from './start.js';

/** How many replays are listed, and searched when no id is given. */
const RECENT_REPLAYS = 20;
const COUNTS = ['selected', 'resolved', 'published', 'quarantined', 'heldBack', 'skipped'] as const;

/** The one recent replay that an action could mean. */
async function soleCandidate(
  { replays }: Session,
  what: string,
  fits: (status: ReplayStatus) => boolean,
): Promise<string> {
  const ids = (await replays.list(RECENT_REPLAYS)).filter(fits).map(({ id }) => id);
  if (ids.length > 1) throw usageError(`Several replays are ${what}. Name one: ${ids.join(', ')}.`);
  if (ids[0] === undefined)
    throw new DlqError('NO_SUCH_REPLAY', `No recent replay is ${what}. "dlq replay status" lists them.`);
  return ids[0];
}

const soleRunning = (session: Session): Promise<string> =>
  soleCandidate(session, 'running', ({ ended }) => !ended);

function printList(terminal: Terminal, statuses: ReplayStatus[]): void {
  const heading = [
    'ID',
    'STATUS',
    'SELECTED',
    'RESOLVED',
    'PUBLISHED',
    'QUARANTINED',
    'HELD BACK',
    'SKIPPED',
    'BY',
  ];
  const rows = statuses.map((each) => [
    each.id,
    each.status,
    ...COUNTS.map((name) => each[name]),
    each.attempts[0]?.by,
  ]);
  printTable(terminal, heading, rows);
}

function printHeading(
  { replays }: Session,
  terminal: Terminal,
  { id, status, request, attempts }: ReplayStatus,
): void {
  terminal.print(`Replay ${id}: ${status}`);
  terminal.print(inert(`  ${shellCommand(replays.flags(request))}`));
  for (const [index, { by, at, ended }] of attempts.entries()) {
    terminal.print(
      inert(
        `  ${index === 0 ? 'started' : 'resumed'} ${at} by ${by}${ended ? `; ${ended.as} ${ended.at}` : ''}`,
      ),
    );
  }
  terminal.print();
}

export function status(
  id: string | undefined,
  options: SessionOptions & { follow?: boolean },
  terminal: Terminal,
): Promise<void> {
  return withSession(options, terminal, async (session) => {
    if (options.follow) return follow(session, terminal, id ?? (await soleRunning(session)), false);
    if (id === undefined) {
      const statuses = await session.replays.list(RECENT_REPLAYS);
      if (statuses.length === 0) terminal.note('There has been no replay.');
      else if (options.json) for (const each of statuses) terminal.json(masked(each, session));
      else printList(terminal, statuses);
      return;
    }
    const found = masked(await session.replays.status(id), session);
    if (options.json) return terminal.json(found);
    printHeading(session, terminal, found);
    if (found.ended) return report(session, terminal, found);
    terminal.print(inert(activity(found)));
    printCounts(terminal, found);
  });
}

export function cancel(
  named: string | undefined,
  options: SessionOptions,
  terminal: Terminal,
): Promise<void> {
  return withSession(options, terminal, async (session) => {
    const id = named ?? (await soleRunning(session));
    if ((await session.replays.status(id)).ended) terminal.note(`Replay ${id} had already ended.`);
    await session.replays.cancel(id, { by: operatorName(terminal) });
    const ended = await untilEnded(session, terminal, id, false);
    if (ended) report(session, terminal, ended);
  });
}

export function resume(
  named: string | undefined,
  options: SessionOptions & { rate?: string; stale?: string },
  terminal: Terminal,
): Promise<void> {
  const rate = parseRate(options.rate, '--rate');
  const stale = parseStale(options.stale, '--stale');
  return withSession(options, terminal, async (session) => {
    const { replays, target } = session;
    const id =
      named ??
      (await soleCandidate(
        session,
        'unfinished',
        (each) => each.ended && (each.status !== 'completed' || undecided(each) !== null),
      ));
    const before = await replays.status(id);
    if (before.ended && target.kind === 'deployed') {
      await terminal.confirm(
        `Resume replay ${id} of ${target.pipeline}, which left ${plural(leftOpen(before), 'record')} open?`,
        options,
      );
    }
    await replays.resume(id, { by: operatorName(terminal), rate, stale });
    terminal.note(`Replay ${id}`);
    await followOrLeave(session, terminal, id);
  });
}
