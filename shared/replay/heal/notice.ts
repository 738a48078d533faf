/** The message to the alarm topic after an automatic replay. It holds no error text, which may quote a record. */
import { leftOpen } from '../state/record-status.js';
import type { Group } from '../state/run.js';
import { type ReplayStatus, shortfall, undecided } from '../state/status.js';

const HEAL_CAUSES_NAMED = 10;

function listCauses(heading: string, groups: readonly Group[]): string | false {
  const lines = groups
    .slice(0, HEAL_CAUSES_NAMED)
    .map(
      ({ count, errorType, fingerprint }) => `  ${count} x ${errorType ?? 'smaller causes'} (${fingerprint})`,
    );
  if (groups.length > lines.length) lines.push(`  and ${groups.length - lines.length} more`);
  return lines.length > 0 && [heading, ...lines].join('\n');
}

/** Null where every sample failed as before, which is no news. */
export function healNotice(
  pipeline: string,
  status: ReplayStatus,
): { subject: string; message: string } | null {
  const { id, request, resolved, heldBackBecause, skippedBecause, stale, groups } = status;
  const problem = shortfall(status);
  const { unchecked } = skippedBecause;
  const needsChoice = undecided(status) !== null;
  if (resolved === 0 && problem === null && !needsChoice) return null;

  const left = leftOpen(status);
  const occasion = request.automatic === 'deploy' ? 'New code was deployed' : 'An outage seems to be over';
  const having = (verdict: Group['canary']['verdict']): Group[] =>
    groups.filter(({ canary }) => canary.verdict === verdict);
  const paragraphs = [
    `${occasion}, so the open dead letters of ${pipeline} were tried again. Cleared: ${resolved}. Left open: ${left}.`,
    problem !== null && `The replay did not do all that it could. ${problem}`,
    listCauses('These causes now succeed, and were replayed:', having('passed')),
    listCauses('These causes still fail, and are as they were:', having('held-back')),
    heldBackBecause.failedAgain > 0 &&
      `Failed again although their cause's sample passed: ${heldBackBecause.failedAgain}.`,
    stale.skipped > 0 && `Not sent, because their key has a later record: ${stale.skipped}.`,
    unchecked > 0 &&
      `Not sent, because the topic could not say whether their key has a later record: ${unchecked}.`,
    stale.policy === null &&
      stale.skipped > 0 &&
      "Say in the handler what later records mean: stale: 'skip' if they replace earlier ones, or stale: 'send' if every record counts.",
    needsChoice && `To send them all the same: dlq heal --stale send --pipeline ${pipeline}`,
    `Details: dlq replay status ${id} --pipeline ${pipeline}`,
  ];
  return {
    subject: `${pipeline}: ${resolved} cleared by automatic replay, ${left} left`,
    message: paragraphs.filter(Boolean).join('\n\n'),
  };
}
