/** A dry run and a replay, for a person to read. */

import { messagePattern } from '../../../shared/failure/fingerprint.js';
import type { Group, StaleRecord } from '../../../shared/replay/state/run.js';
import type { DryRun, ReplayStatus } from '../../../shared/replay/state/status.js';
import { SHOWN_ID_CHARS } from '../../limits.js';
import { inert } from '../../output/inert.js';
import { NEW_RUN } from '../../output/reports.js';
import { printTable } from '../../output/table.js';
import { formatCount, listed, plural } from '../../output/words.js';
import type { Terminal } from '../../terminal.js';
import { formatSeconds } from './progress-bar.js';

/** `--json` has the rest. */
const GROUPS_SHOWN = 20;
const STALE_SHOWN = 10;
const RANGES_SHOWN = 20;

export const STALE_CHOICES = `Choose with --stale, or once and for all with "stale" in the handler:
  --stale skip  A later record of a key replaces an earlier one, so these are not sent.
  --stale send  Every record counts, as payments do, so these run late. They may overwrite newer data.`;

function skippedBecause({ skippedBecause: why }: DryRun | ReplayStatus): string {
  return listed([
    [why.settled, 'settled before'],
    [why.claimed, 'sent by another replay'],
    [why.stale, 'stale'],
    [why.unchecked, 'not checked'],
    [why.deadLetter, 'dead letters, which a replay without --source sends'],
    [why.dropped, 'dropped by the fix'],
  ]);
}

function canaryCell({ verdict, sampled, failed }: Group['canary'], isDryRun: boolean): string {
  if (verdict === 'none') return '-';
  if (isDryRun) return `${sampled} first`;
  return `${verdict.replace('-', ' ')} (${failed}/${sampled} failed)`;
}

function failsDifferently({ errorType, message, canary: { failure } }: Group): boolean {
  if (!failure) return false;
  return failure.errorType !== errorType || messagePattern(failure.message) !== messagePattern(message);
}

function printGroups(terminal: Terminal, groups: readonly Group[], isDryRun: boolean): void {
  if (groups.length === 0) return;
  const rows = groups
    .slice(0, GROUPS_SHOWN)
    .map(({ count, fingerprint, errorType, canary, message }) => [
      count,
      fingerprint,
      errorType,
      canaryCell(canary, isDryRun),
      message,
    ]);
  terminal.print();
  printTable(terminal, ['COUNT', 'CAUSE', 'ERROR TYPE', 'CANARY', 'MESSAGE'], rows);
  for (const { fingerprint, canary } of groups.slice(0, GROUPS_SHOWN).filter(failsDifferently)) {
    const { errorType, message } = canary.failure ?? {};
    terminal.print(inert(`The sample of ${fingerprint} now fails differently: ${errorType}, ${message}`));
  }
  if (groups.length > GROUPS_SHOWN)
    terminal.print(`… and ${plural(groups.length - GROUPS_SHOWN, 'more cause')}`);
}

function laterPlace({ partition, laterPartition = partition, laterOffset, tombstone }: StaleRecord): string {
  const elsewhere = laterPartition === partition ? '' : ` of partition ${laterPartition}`;
  return `${laterOffset}${elsewhere}${tombstone ? ' (tombstone)' : ''}`;
}

function printStale(terminal: Terminal, { stale, skippedBecause }: DryRun | ReplayStatus): void {
  const { found, tombstoned, skipped, unknown, records } = stale;
  const doubts = Object.entries(unknown);
  if (found > 0 || doubts.length > 0) terminal.print();
  if (found > 0) {
    const deleted = tombstoned > 0 ? ` (a tombstone for ${formatCount(tombstoned)})` : '';
    const fate = skipped > 0 ? 'They are left out' : 'They are sent all the same';
    terminal.print(`Stale: a later record supersedes ${plural(found, 'record')}${deleted}. ${fate}.`);
    const rows = records
      .slice(0, STALE_SHOWN)
      .map((record) => [
        record.id.slice(0, SHOWN_ID_CHARS),
        `${record.topic}-${record.partition}`,
        record.offset,
        laterPlace(record),
      ]);
    if (rows.length > 0) printTable(terminal, ['ID', 'PARTITION', 'OFFSET', 'LATER OFFSET'], rows);
  }
  const fate = skippedBecause.unchecked > 0 ? ', and so left out' : '';
  for (const [why, count] of doubts)
    terminal.print(inert(`Not checked for stale keys${fate}: ${plural(count, 'record')}, because ${why}.`));
}

function printFix(terminal: Terminal, { fix }: DryRun | ReplayStatus, verbs: [string, string]): void {
  if (!fix) return;
  terminal.print(
    inert(
      `The fix ${fix.name} ${verbs[0]} ${plural(fix.changed, 'record')} and ${verbs[1]} ${formatCount(fix.dropped)}.`,
    ),
  );
}

function printSteps(terminal: Terminal, { finishedSteps = {}, request }: DryRun): void {
  const steps = Object.entries(finishedSteps).map(([name, count]) => `${name} (${plural(count, 'record')})`);
  const fate = request.rerunSteps ? 'which run again' : 'which run again only with --rerun-steps';
  if (steps.length > 0) terminal.print(inert(`Finished once-only steps, ${fate}: ${steps.join(', ')}`));
}

function printRanges(terminal: Terminal, { request: { source } }: DryRun | ReplayStatus): void {
  const { ranges = [], expired = [] } = source ?? {};
  for (const { topic, partition, from, to } of ranges.slice(0, RANGES_SHOWN))
    terminal.print(inert(`  ${topic}-${partition}: offsets ${from} to ${BigInt(to) - 1n}`));
  if (ranges.length > RANGES_SHOWN)
    terminal.print(`  … and ${plural(ranges.length - RANGES_SHOWN, 'more partition')}`);
  if (expired.length > 0)
    terminal.print(inert(`Earlier records of the window may have expired from: ${expired.join(', ')}`));
}

export function printDryRun(terminal: Terminal, dryRun: DryRun): void {
  const { selected, toSend, skipped, estimatedSeconds, request, ordered } = dryRun;
  const why = skipped > 0 ? ` (${skippedBecause(dryRun)})` : '';
  terminal.print(
    `${formatCount(selected)} selected: ${formatCount(toSend)} to send, ${formatCount(skipped)} skipped${why}`,
  );
  const { blocked } = dryRun.heldBackBecause;
  if (blocked > 0)
    terminal.print(
      `Behind an earlier dead letter of their key: ${formatCount(blocked)}. They follow once that has succeeded.`,
    );
  printRanges(terminal, dryRun);
  printFix(terminal, dryRun, ['changes', 'drops']);
  printSteps(terminal, dryRun);
  if (toSend > 0) {
    const where = request.toTopic === undefined ? "the pipeline's handler" : `the topic ${request.toTopic}`;
    const pace =
      estimatedSeconds === null
        ? 'as fast as it takes them; --rate sets a pace and gives an estimate'
        : `at ${request.rate} a second, in about ${formatSeconds(estimatedSeconds)}`;
    terminal.print(`They go to ${where}${ordered ? ", in each key's order," : ''} ${pace}.`);
    if (request.source) terminal.print(NEW_RUN);
  }
  printGroups(terminal, dryRun.groups, true);
  printStale(terminal, dryRun);
  const {
    stale,
    skippedBecause: { unchecked },
  } = dryRun;
  if (stale.policy === null && stale.found > 0) terminal.print(STALE_CHOICES);
  else if (unchecked > 0) terminal.print('--stale send sends them all the same.');
}

export function printCounts(terminal: Terminal, status: ReplayStatus): void {
  const { selected, resolved, published, quarantined, heldBack, skipped, heldBackBecause: held } = status;
  const styled = (style: 'green' | 'red' | 'yellow', count: number, what: string): string =>
    count > 0 ? terminal.style(style, `${formatCount(count)} ${what}`) : `0 ${what}`;
  const counts = [
    status.request.toTopic === undefined
      ? styled('green', resolved, 'resolved')
      : styled('green', published, 'published'),
    styled('red', quarantined, 'quarantined'),
    styled('yellow', heldBack, status.ended ? 'held back' : 'open'),
    `${formatCount(skipped)} skipped`,
  ];
  terminal.print(`${formatCount(selected)} selected: ${counts.join(', ')}`);
  const heldBecause = listed([
    [held.canary, 'by the canary'],
    [held.blocked, 'behind an earlier dead letter of their key'],
    [held.failedAgain, 'failed again and may yet pass'],
    [held.noOutcomeYet, 'sent with no outcome yet'],
    [held.notSent, 'not sent'],
    [held.unsendable, 'could not be sent'],
  ]);
  if (heldBack > 0) terminal.print(`  ${status.ended ? 'held back' : 'open'}: ${heldBecause}`);
  if (skipped > 0) terminal.print(`  skipped: ${skippedBecause(status)}`);
  printRanges(terminal, status);
  printFix(terminal, status, ['changed', 'dropped']);
  printGroups(terminal, [...status.groups, ...status.earlierGroups], false);
  printStale(terminal, status);
}

/** On stderr, also with `--json`. */
export function noteProblems(terminal: Terminal, result: DryRun | ReplayStatus): void {
  const { unreadable, unreadableCount } = result;
  for (const { key, reason } of unreadable) terminal.note(`dlq: could not read ${key}. ${reason}`);
  if (unreadableCount > unreadable.length) {
    terminal.note(`dlq: could not read ${plural(unreadableCount - unreadable.length, 'more object')}.`);
  }
  for (const { about, reason } of 'problems' in result ? result.problems : []) {
    terminal.note(`dlq: could not send ${about}. ${reason}`);
  }
}
