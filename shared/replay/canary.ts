/** Judges each group by its sample, and settles the sample afterwards. */

import type { Envelope } from '../envelope/envelope.js';
import type { LedgerEvent } from '../ledger/entries.js';
import { fateOfFailure, type ReplayOutcome, recordOutcomes } from '../ledger/outcomes.js';
import { firstFailureTime, type ReplayTicket, replayTrail } from '../ledger/ticket.js';
import type { ReplayDependencies } from './dependencies.js';
import { GROUP_MESSAGE_MAX_CHARS } from './limits.js';
import { withClaims } from './send/claims.js';
import { isLoaded, type LoadedRow, type RowReader } from './send/part-reader.js';
import { rowReader } from './send/row-reader.js';
import { type Part, type PartRow, range, readPart } from './state/parts.js';
import { Progress } from './state/progress.js';
import { type RecordStatus, STATUS } from './state/record-status.js';
import { type Group, type PlannedRun, refOf } from './state/run.js';

async function* sampleParts(
  deps: ReplayDependencies,
  run: PlannedRun,
): AsyncIterable<{ number: number; part: Part; statuses: string }> {
  const progress = new Progress(deps, refOf(run));
  for (const number of range(0, run.plan.canaryParts)) {
    const [stored = ''] = await progress.statusesOf([number]);
    yield {
      number,
      part: await readPart(deps.archive, refOf(run), number),
      statuses: await progress.collect(number, stored),
    };
  }
}

const STATUS_OF_EVENT: Partial<Record<LedgerEvent, string>> = {
  sent: STATUS.sent,
  failed: STATUS.failed,
  quarantined: STATUS.quarantined,
  resolved: STATUS.resolved,
};

/** Two replays of one window draw the same sample. The one that did not send it reads its outcomes in the ledger. */
async function outcomesElsewhere(
  deps: ReplayDependencies,
  run: PlannedRun,
  part: Part,
  statuses: string,
): Promise<Map<number, string | undefined>> {
  const taken = range(0, statuses.length).filter(
    (index) => statuses[index] === STATUS.claimed || statuses[index] === STATUS.settledBefore,
  );
  const rows = (await rowReader(deps, run).load(part, taken)).filter(isLoaded);
  return new Map(
    rows.map(({ index, history }) => [index, STATUS_OF_EVENT[history.at(-1)?.event ?? 'discarded']]),
  );
}

/**
 * Counts the samples' outcomes into the plan's groups, and gives a verdict wherever the outcomes still to come could
 * not change it. With `giveUp`, those count as failures.
 */
export async function judgeSamples(
  deps: ReplayDependencies,
  run: PlannedRun,
  giveUp: boolean,
): Promise<void> {
  const tallies = run.plan.groups.map(() => ({ passed: 0, failed: 0, pending: 0 }));
  for await (const { part, statuses } of sampleParts(deps, run)) {
    const elsewhere = await outcomesElsewhere(deps, run, part, statuses);
    for (const [index, { group }] of part.rows.entries()) {
      const tally = tallies[group] as (typeof tallies)[number];
      const status = elsewhere.get(index) ?? statuses[index] ?? STATUS.unsent;
      if (status === STATUS.resolved) tally.passed++;
      else if (status === STATUS.sent || status === STATUS.unsent) tally.pending++;
      else if (status === STATUS.failed || status === STATUS.heldByCanary || status === STATUS.quarantined)
        tally.failed++;
    }
  }
  for (const [number, { passed, failed, pending }] of tallies.entries()) {
    const { canary } = run.plan.groups[number] as Group;
    Object.assign(canary, { passed, failed });
    if (canary.verdict !== 'waiting') continue;
    // A sample that the fix dropped says nothing, and leaves its group to the guard.
    if (passed >= failed + pending) canary.verdict = 'passed';
    else if (giveUp || failed > passed + pending) canary.verdict = 'held-back';
  }
}

/** The failure that the pipeline left open, as it would have quarantined it outside a canary. */
function lateQuarantine(
  run: PlannedRun,
  row: LoadedRow,
): { envelope: Envelope; outcome: ReplayOutcome } | null {
  const entry = row.history.at(-1);
  if (entry?.event !== 'failed' || entry.replay !== run.id || !entry.failure) return null;
  const { envelope: original, edit } = row;
  const ticket: ReplayTicket = {
    id: run.id,
    count: entry.count,
    saw: row.saw,
    firstFailedAt: firstFailureTime(original),
    edited: entry.edited,
    run: original.run,
  };
  if (fateOfFailure(ticket, entry.failure.error_type) === 'failed') return null;
  const failure = {
    ...(entry.failure as Omit<Envelope, 'source'>),
    replay_count: entry.count,
    replay: replayTrail(ticket),
  };
  const source = typeof edit === 'object' ? { ...original.source, ...edit } : original.source;
  return {
    envelope: { ...failure, source },
    outcome: { id: original.id, ticket, result: 'quarantined', at: entry.at, failure },
  };
}

/** A held-back sample writes no new envelope, so the report is where its new error is seen. */
async function noteFailures(
  run: PlannedRun,
  reader: RowReader,
  part: Part,
  indexes: number[],
): Promise<void> {
  for (const index of indexes) {
    const { canary } = run.plan.groups[(part.rows[index] as PartRow).group] as Group;
    if (canary.failure) continue;
    const [row] = (await reader.load(part, [index])).filter(isLoaded);
    const failure = row?.history.at(-1)?.failure;
    canary.failure = failure && {
      errorType: failure.error_type,
      message: failure.error_message.slice(0, GROUP_MESSAGE_MAX_CHARS),
    };
  }
}

/** A failed sample stays open with a group that is held back. With a group that passed, it is quarantined like the rest. */
export async function settleSamples(deps: ReplayDependencies, run: PlannedRun): Promise<void> {
  const reader = rowReader(deps, run);
  for await (const { number, part, statuses } of sampleParts(deps, run)) {
    const failedIn = (...verdicts: Group['canary']['verdict'][]): number[] =>
      part.rows.flatMap(({ group }, index) =>
        statuses[index] === STATUS.failed &&
        verdicts.includes((run.plan.groups[group] as Group).canary.verdict)
          ? [index]
          : [],
      );
    const changes = failedIn('held-back').map((index): [number, RecordStatus] => [index, 'heldByCanary']);
    // An automatic replay's samples leave no failure in the ledger, and nothing in the quarantine.
    const { automatic } = run.request;
    if (!automatic) await noteFailures(run, reader, part, failedIn('held-back'));
    for (const index of automatic ? [] : failedIn('passed', 'none')) {
      await withClaims(deps, refOf(run), { part, indexes: [index] }, async () => {
        const [row] = (await reader.load(part, [index])).filter(isLoaded);
        const late = row && lateQuarantine(run, row);
        if (late) {
          await deps.quarantine([late.envelope]);
          await recordOutcomes(deps, [late.outcome]);
        }
        if (late || (row?.settled && row.state === 'quarantined')) changes.push([index, 'quarantined']);
      });
    }
    if (changes.length > 0) await new Progress(deps, refOf(run)).update(number, part.rows.length, changes);
  }
}
