/** What has become of a replay's selection. A report is of one moment and names no new error; the ledger has both. */
import { IdIndex } from '../../../shared/archive/id-index.js';
import { scanFailures } from '../../../shared/archive/scan.js';
import { messagePattern } from '../../../shared/failure/fingerprint.js';
import type { ReplayStatus } from '../../../shared/replay/state/status.js';
import { preview } from '../catalog/causes.js';
import { CATALOG_MAX_MESSAGES, FAILURES_COUNTED } from '../limits.js';
import type { ReplayFailure, ReplayOutcome } from '../protocol.js';
import type { RouteContext } from './context.js';

export async function replayOutcome(
  { target: { archive }, mask }: RouteContext,
  { id, request }: ReplayStatus,
  signal: AbortSignal,
): Promise<ReplayOutcome> {
  const [open, failed] = [new IdIndex(), new IdIndex()];
  const failures = new Map<string, ReplayFailure>();
  const messageCounts = new Map<string, number>();
  // The replay's own report names the objects that cannot be read.
  for await (const records of scanFailures(archive, request.selection, { onUnreadable() {}, signal })) {
    for (const { envelope, state, settled, history } of records) {
      const isOwnCopy = envelope.replay?.id === id && history.length === 0;
      if (!settled && state !== 'sent' && !isOwnCopy) open.add(envelope.id);
      const entry = history.findLast(({ replay }) => replay === id);
      if (!entry?.failure || !failed.isNew(envelope.id)) continue;
      const { failure } = entry;
      // An edit's values are not in this envelope, so with a mask all values go.
      const quoted = mask && entry.edited ? messagePattern(failure.error_message) : failure.error_message;
      const message = preview(mask ? mask.record(envelope).text(quoted) : quoted);
      const name = `${envelope.fingerprint} ${failure.fingerprint}`;
      if (!failures.has(name) && failures.size >= FAILURES_COUNTED) continue;
      const tally = failures.get(name) ?? {
        was: envelope.fingerprint,
        fingerprint: failure.fingerprint,
        errorType: failure.error_type,
        step: failure.failed_step,
        errorName: preview(failure.error_name),
        message,
        count: 0,
        quarantined: 0,
      };
      tally.count++;
      if (entry.event === 'quarantined') tally.quarantined++;
      failures.set(name, tally);
      const countOf = (text: string): number => messageCounts.get(name + text) ?? 0;
      if (countOf(message) > 0 || messageCounts.size < CATALOG_MAX_MESSAGES)
        messageCounts.set(name + message, countOf(message) + 1);
      if (countOf(message) > countOf(tally.message)) tally.message = message;
    }
  }
  return { open: open.size, failures: [...failures.values()].sort((a, b) => b.count - a.count) };
}
