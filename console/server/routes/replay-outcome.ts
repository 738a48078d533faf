/** What has become of a replay's selection. A report is of one moment and names no new error; the ledger has both. */
import { IdIndex } from '../../../shared/archive/id-index.js';
import type { Mask } from '../../../shared/archive/mask/mask.js';
import { type SelectedRecord, scanFailures } from '../../../shared/archive/scan.js';
import type { FailureSummary } from '../../../shared/ledger/entries.js';
import { type Edit, readEdits } from '../../../shared/replay/fix.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import { preview } from '../catalog/causes.js';
import { CATALOG_MAX_MESSAGES, FAILURES_COUNTED } from '../limits.js';
import type { ReplayFailure, ReplayOutcome } from '../protocol.js';
import type { RouteContext } from './context.js';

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
    if (countOf(message) > 0 || this.#messageCounts.size < CATALOG_MAX_MESSAGES)
      this.#messageCounts.set(name + message, countOf(message) + 1);
    if (countOf(message) > countOf(tally.message)) tally.message = message;
  }

  commonestFirst(): ReplayFailure[] {
    return [...this.#failures.values()].sort((a, b) => b.count - a.count);
  }
}

/** The error is of the bytes that were sent, so it is their hidden values that it may quote. */
function masked(
  failure: FailureSummary,
  mask: Mask,
  { envelope }: SelectedRecord,
  edit: Edit | undefined,
): FailureSummary {
  const source = typeof edit === 'object' ? { ...envelope.source, ...edit } : envelope.source;
  return { ...failure, error_message: mask.record({ ...envelope, source }).text(failure.error_message) };
}

export async function replayOutcome(
  { target: { archive }, mask }: RouteContext,
  { id, request, fix }: ReplayStatus,
  signal: AbortSignal,
): Promise<ReplayOutcome> {
  const [open, failed] = [new IdIndex(), new IdIndex()];
  const tally = new FailureTally();
  // The replay's own report names the objects that cannot be read.
  for await (const records of scanFailures(archive, request.selection, { onUnreadable() {}, signal })) {
    const edits = mask && fix ? await readEdits(archive, id, records[0]?.object ?? '') : {};
    for (const record of records) {
      const { envelope, line, state, settled, history } = record;
      // A resume does not take up the copies that this replay put in quarantine.
      const isOwnCopy = envelope.replay?.id === id && history.length === 0;
      if (!settled && state !== 'sent' && !isOwnCopy) open.add(envelope.id);
      const { failure, event } = history.findLast(({ replay }) => replay === id) ?? {};
      if (!failure || !failed.isNew(envelope.id)) continue;
      tally.add(
        envelope.fingerprint,
        mask ? masked(failure, mask, record, edits[line]) : failure,
        event === 'quarantined',
      );
    }
  }
  return { open: open.size, failures: tally.commonestFirst() };
}
