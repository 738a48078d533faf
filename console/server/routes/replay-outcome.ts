/** What has become of a replay's records. A report is of one moment and names no new error; the ledger has both. */

import { IdIndex } from '../../../shared/archive/id-index.js';
import { CLOCK_SLACK_MS } from '../../../shared/archive/limits.js';
import { type ScanOptions, scanFailures, scanSummaries } from '../../../shared/archive/scan.js';
import type { FailureSummary } from '../../../shared/ledger/entries.js';
import type { Archive } from '../../../shared/ports.js';
import { readEdits } from '../../../shared/replay/fix.js';
import { readConfirmed } from '../../../shared/replay/state/confirmed.js';
import { addCount, leftOpen } from '../../../shared/replay/state/record-status.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import { preview } from '../catalog/texts.js';
import type { ReplayFailure, ReplayOutcome } from '../protocol.js';
import type { RouteContext } from './context.js';

/** Pairs of an old and a new error that are told apart, and their messages. */
const FAILURES_COUNTED = 1000;
const MESSAGES_COUNTED = 100_000;

/** Counts failures by their old and new cause, and names each pair by its commonest message. */
class FailureTally {
  readonly #failures = new Map<string, ReplayFailure>();
  readonly #messageCounts = new Map<string, number>();

  add(was: string, failure: FailureSummary, isQuarantined: boolean): void {
    const name = `${was} ${failure.fingerprint}`;
    if (!this.#failures.has(name) && this.#failures.size >= FAILURES_COUNTED) return;
    const message = preview(failure.error_message);
    const tally = this.#failures.get(name) ?? {
      was,
      fingerprint: failure.fingerprint,
      errorType: failure.error_type,
      step: failure.failed_step,
      errorName: preview(failure.error_name),
      message,
      count: 0,
      quarantined: 0,
    };
    this.#failures.set(name, tally);
    tally.count++;
    if (isQuarantined) tally.quarantined++;
    const countOf = (text: string): number => this.#messageCounts.get(name + text) ?? 0;
    if (countOf(message) > 0 || this.#messageCounts.size < MESSAGES_COUNTED)
      this.#messageCounts.set(name + message, countOf(message) + 1);
    if (countOf(message) > countOf(tally.message)) tally.message = message;
  }

  commonestFirst(): ReplayFailure[] {
    return [...this.#failures.values()].sort((a, b) => b.count - a.count);
  }
}

/** The copies that a replay put in quarantine, and that nothing has settled or replaced since. */
async function stillQuarantined(
  archive: Archive,
  { id, attempts, quarantined }: ReplayStatus,
  options: ScanOptions,
): Promise<{ ids: IdIndex; since: number | null }> {
  const ids = new IdIndex();
  let since: number | null = null;
  const selection = { quarantined: true, from: Date.parse(attempts[0]?.at ?? '') - CLOCK_SLACK_MS };
  for await (const records of quarantined > 0 ? scanSummaries(archive, selection, options) : []) {
    for (const { summary, settled } of records) {
      if (settled || summary.replay !== id) continue;
      ids.add(summary.id);
      since = Math.min(since ?? Infinity, summary.failedAt);
    }
  }
  return { ids, since };
}

export async function replayOutcome(
  { target: { archive }, mask }: RouteContext,
  status: ReplayStatus,
  signal: AbortSignal,
): Promise<ReplayOutcome> {
  const { id, request, fix, groups, earlierGroups } = status;
  // The replay's own report names the objects that cannot be read.
  const options = { onUnreadable(): void {}, signal };
  const [confirmed, copies] = await Promise.all([
    readConfirmed(archive, id),
    stillQuarantined(archive, status, options),
  ]);
  const inQuarantine = { quarantined: copies.ids.size, quarantinedSince: copies.since };
  if (request.source) {
    // Source records have no ledger, so only the replay itself changes what is left of them.
    const failing = status.heldBackBecause.canary + status.heldBackBecause.failedAgain;
    return { open: leftOpen(status), failing, states: {}, failures: [], ...inQuarantine };
  }
  const causes = new Map([...groups, ...earlierGroups].map((group) => [group.fingerprint, group]));
  const [counted, open, failing, failed] = [new IdIndex(), new IdIndex(), new IdIndex(), new IdIndex()];
  const states: ReplayOutcome['states'] = Object.fromEntries([...causes.keys()].map((cause) => [cause, {}]));
  const tally = new FailureTally();
  for await (const records of scanFailures(archive, request.selection, options)) {
    const edits = mask && fix ? await readEdits(archive, id, records[0]?.object ?? '') : {};
    for (const record of records) {
      const { envelope, line, state, settled, history } = record;
      const own = history.findLast(({ replay }) => replay === id);
      // A resume does not take up the copies that this replay put in quarantine.
      const isOwnCopy = envelope.replay?.id === id && history.length === 0;
      if (isOwnCopy || confirmed?.has(envelope.id) === false || (settled && !own && !confirmed)) continue;
      if (counted.isNew(envelope.id)) addCount(states[envelope.fingerprint] ?? {}, state);
      if (!settled && state !== 'sent') {
        open.add(envelope.id);
        const isHeldBack = causes.get(envelope.fingerprint)?.canary.verdict === 'held-back';
        if (isHeldBack || own?.failure) failing.add(envelope.id);
      }
      if (!own?.failure || !failed.isNew(envelope.id)) continue;
      // The error is of the bytes that were sent, so it may quote a hidden value of the edit.
      const edit = edits[line];
      const masked = mask?.record(envelope, undefined, typeof edit === 'object' ? [edit] : []);
      const { failure = own.failure } = masked?.entry(own) ?? own;
      tally.add(envelope.fingerprint, failure, copies.ids.has(envelope.id));
    }
  }
  return {
    open: open.size,
    failing: failing.size,
    states,
    failures: tally.commonestFirst(),
    ...inQuarantine,
  };
}
