import { systemClock } from '../../../shared/adapters/local/clocks.js';
import { type Audit, audit } from '../../../shared/ops/audit/audit.js';
import { type AuditDependencies, IMBALANCES, type Imbalance } from '../../../shared/ops/audit/types.js';
import { noteWindow } from '../../archive/reading.js';
import { EXIT } from '../../errors.js';
import type { TargetOptions } from '../../options.js';
import { inert } from '../../output/inert.js';
import { formatCount, plural } from '../../output/words.js';
import { selectionFrom } from '../../selection-options.js';
import { openTarget, type Target } from '../../target.js';
import type { Terminal } from '../../terminal.js';

interface AuditFlags extends TargetOptions {
  from?: string;
  to?: string;
  repair?: boolean;
}

/** A DLQ topic's default retention. */
const DEFAULT_FROM = '7d';

const HEADINGS: Record<Imbalance['kind'], string> = {
  'missing-from-archive': 'On the DLQ topic, but not in the archive',
  'missing-from-topic': 'In the archive, but not on the DLQ topic',
  'sent-without-outcome': 'Replayed, with no outcome',
  'missing-from-quarantine': 'Quarantined in the ledger, but not in the quarantine',
  'stuck-key': 'Blocked keys whose first record is overdue',
  'parked-key': 'Keys that wait behind a dead letter that is gone',
  unreadable: 'Objects that cannot be read',
};

function dependenciesOf(target: Target): AuditDependencies {
  const stores = {
    pipeline: target.pipeline,
    archive: target.archive,
    state: target.state,
    clock: systemClock,
  };
  if (target.kind === 'local') return { ...stores, queueDepth: async () => 0, kafka: null };
  const { dlq, reader, producer, queue } = target.deployment;
  return { ...stores, queueDepth: () => queue.depth(), kafka: { dlq, reader, producer } };
}

function printTotals(terminal: Terminal, { sinks, replayed, parkedKeys, queued }: Audit): void {
  const unchecked = sinks?.unchecked
    ? `; ${formatCount(sinks.unchecked)} older than the topic holds, or too new`
    : '';
  terminal.print(
    sinks
      ? `Dead letters  ${formatCount(sinks.archived)} in the archive, ${formatCount(sinks.onTopic)} on the DLQ topics${unchecked}`
      : 'Dead letters  not compared: a local archive has no DLQ topic',
  );
  terminal.print(`Ledger        ${plural(replayed, 'record')} replayed`);
  terminal.print(
    `Blocked keys  ${formatCount(parkedKeys)}, with ${plural(queued, 'message')} on the retry queue`,
  );
}

function printImbalances(terminal: Terminal, imbalances: readonly Imbalance[]): void {
  for (const kind of IMBALANCES) {
    const ofKind = imbalances.filter((imbalance) => imbalance.kind === kind);
    if (ofKind.length === 0) continue;
    terminal.print(`\n${terminal.style('bold', `${HEADINGS[kind]}: ${formatCount(ofKind.length)}`)}`);
    for (const { id, detail, repaired } of ofKind)
      terminal.print(inert(`  ${id}  ${detail}${repaired ? ' (repaired)' : ''}`));
  }
}

function summaryOf({ balanced, imbalances, queued }: Audit, repair: boolean): string {
  if (balanced)
    return imbalances.length > 0
      ? `Repaired ${formatCount(imbalances.length)}. Everything balances.`
      : 'Everything balances.';
  const left = formatCount(imbalances.filter(({ repaired }) => !repaired).length);
  const deferred = queued > 0 ? ' Deferred writes on the retry queue may still close a gap.' : '';
  return `Out of balance: ${left}.${deferred}${repair ? '' : ' Add --repair to fix what can be fixed.'}`;
}

export async function runAudit(flags: AuditFlags, terminal: Terminal): Promise<void> {
  const { from, to } = selectionFrom({ from: flags.from, to: flags.to }, DEFAULT_FROM);
  const deps = dependenciesOf(await openTarget(flags));
  noteWindow(terminal, { from, to });
  const repair = flags.repair ?? false;
  const result = await audit(deps, { from, to, repair });
  if (flags.json) terminal.json(result);
  else {
    printTotals(terminal, result);
    printImbalances(terminal, result.imbalances);
    terminal.print(`\n${summaryOf(result, repair)}`);
  }
  if (!result.balanced) terminal.exitCode = EXIT.failed;
}
