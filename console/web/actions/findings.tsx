/** What a dry run and a replay both report. */

import type { VNode } from 'preact';
import { NEW_RUN } from '../../../cli/output/reports.js';
import type { RecordState } from '../../../shared/ledger/state.js';
import type { SourceRange } from '../../../shared/replay/request.js';
import type { Group, StaleReport } from '../../../shared/replay/state/run.js';
import type { DryRun, ReplayStatus } from '../../../shared/replay/state/status.js';
import { CAUSES_SHOWN, VARIANTS_SHOWN } from '../../server/limits.js';
import type { ReplayFailure, ReplayOutcome, StateCounts } from '../../server/protocol.js';
import { Tick } from '../parts/fields.js';
import { Notice, Unreadable } from '../parts/states.js';
import { formatCount, listed, plain, plural, STATE_NAMES } from '../words.js';

const STALE_SHOWN = 10;

const VERDICTS = {
  waiting: ['info', 'waiting'],
  passed: ['good', 'passed'],
  'held-back': ['warn', 'held back'],
} as const;

export function whySkipped({ skippedBecause: why }: DryRun | ReplayStatus): string {
  return listed([
    [why.settled, 'settled before'],
    [why.claimed, 'sent by another replay'],
    [why.stale, 'stale'],
    [why.unchecked, 'not checked for a later record'],
    [why.deadLetter, 'dead letters, which are replayed as such'],
    [why.dropped, 'dropped by the fix'],
  ]);
}

/** Left open because nobody has said whether stale records count. */
export function undecidedCount({
  stale,
  skippedBecause,
}: Pick<ReplayStatus, 'stale' | 'skippedBecause'>): number {
  return (stale.policy === null ? stale.skipped : 0) + (skippedBecause.unchecked ?? 0);
}

export function Canary({
  canary: { verdict, sampled, passed, failed },
  replay,
}: Group & { replay: { ended: boolean } | undefined }): VNode {
  if (verdict === 'none') return <span class="muted">no sample</span>;
  if (!replay) return <>{sampled} go first</>;
  const [tone, label] = verdict === 'waiting' && replay.ended ? ['', 'no verdict'] : VERDICTS[verdict];
  return (
    <>
      <span class={`badge ${tone}`}>{label}</span>{' '}
      <span class="muted own-line">
        {verdict === 'held-back' ? `${failed} of ${sampled} failed` : `${passed} of ${sampled} succeeded`}
      </span>
    </>
  );
}

/** How a cause's records failed in this replay. A new error is what the reader needs most, so it is spelt out. */
function Failures({
  failures,
  quarantineLink,
}: {
  failures: ReplayFailure[];
  quarantineLink(cause: string): string;
}): VNode {
  return (
    <ul class="failures">
      {failures
        .slice(0, VARIANTS_SHOWN)
        .map(({ was, fingerprint, errorName, message, count, quarantined }) => (
          <li key={fingerprint} class={was === fingerprint ? 'muted' : 'bad'}>
            {was === fingerprint ? (
              `${formatCount(count)} failed again with the same error`
            ) : (
              <>
                <strong>
                  {formatCount(count)} now {count === 1 ? 'fails' : 'fail'} differently:
                </strong>{' '}
                {plain(errorName)}: {plain(message)}
              </>
            )}
            {quarantined > 0 && (
              <>
                {' · '}
                <a href={quarantineLink(fingerprint)}>{formatCount(quarantined)} in quarantine</a>
              </>
            )}
          </li>
        ))}
      {failures.length > VARIANTS_SHOWN && (
        <li>And {plural(failures.length - VARIANTS_SHOWN, 'other error')}.</li>
      )}
    </ul>
  );
}

/** A plan counts only what its own attempt had left to send, so the ledger's counts replace it once they are known. */
function Counts({ planned, now = {} }: { planned: number; now: StateCounts | undefined }): VNode {
  const counts = Object.entries(now) as [RecordState, number][];
  if (counts.length === 0) return <>{formatCount(planned)}</>;
  return (
    <>
      {counts.map(([state, count]) => (
        <div key={state}>
          {formatCount(count)} <span class="muted">{STATE_NAMES[state]}</span>
        </div>
      ))}
    </>
  );
}

/** The records of a source topic have no error, and their group is named after the topic. */
export const nameOf = ({ errorType, fingerprint, message }: Group): string =>
  errorType || fingerprint === 'other' ? message : fingerprint;

interface GroupsProps {
  groups: Group[];
  /** Left out for a dry run. */
  report?: {
    ended: boolean;
    outcome: ReplayOutcome | undefined;
    causeLink(cause: string): string;
    quarantineLink(cause: string): string;
  };
}

export function Groups({ groups, report }: GroupsProps): VNode | null {
  if (groups.length === 0) return null;
  const named = new Set(groups.map(({ fingerprint }) => fingerprint));
  const failuresOf = ({ fingerprint, errorType }: Group): ReplayFailure[] =>
    report?.outcome?.failures.filter(({ was }) => (errorType ? was === fingerprint : !named.has(was))) ?? [];
  return (
    <section class="panel">
      <table aria-label="Causes to send" class="wrapping">
        <thead>
          <tr>
            <th>{groups.some(({ errorType }) => errorType) ? 'Cause' : 'Topic'}</th>
            <th class="number">{report ? 'Records' : 'To send'}</th>
            <th>Canary</th>
          </tr>
        </thead>
        <tbody>
          {groups.slice(0, CAUSES_SHOWN).map((group) => (
            <tr key={group.fingerprint}>
              <td class="fill">
                {report && group.errorType ? (
                  <a class="row-link" href={report.causeLink(group.fingerprint)}>
                    {plain(group.message)}
                  </a>
                ) : (
                  plain(nameOf(group))
                )}
                {group.canary.failure && (
                  <small class="bad">Its sample failed: {plain(group.canary.failure.message)}</small>
                )}
                {report && <Failures failures={failuresOf(group)} quarantineLink={report.quarantineLink} />}
              </td>
              <td class="number">
                <Counts planned={group.count} now={report?.outcome?.states[group.fingerprint]} />
              </td>
              <td>
                <Canary {...group} replay={report} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {groups.length > CAUSES_SHOWN && (
        <p class="panel-foot muted">And {plural(groups.length - CAUSES_SHOWN, 'smaller cause')}.</p>
      )}
    </section>
  );
}

export function SourceRanges({ ranges = [], expired = [] }: SourceRange): VNode {
  return (
    <Notice tone="warn" title={NEW_RUN}>
      <ul>
        {ranges.map(({ topic, partition, from, to }) => (
          <li key={`${topic}-${partition}`}>
            {plain(topic)}-{partition}: offsets {from} to {String(BigInt(to) - 1n)}
          </li>
        ))}
        {expired.length > 0 && <li>Earlier records may have expired from {plain(expired.join(', '))}.</li>}
      </ul>
    </Notice>
  );
}

function Stale({ found, tombstoned, skipped, records, policy }: StaleReport): VNode | null {
  if (found === 0) return null;
  const deleted = tombstoned > 0 ? ` For ${formatCount(tombstoned)}, that is a tombstone.` : '';
  const fate = skipped > 0 ? 'They stay open.' : 'They are sent all the same.';
  return (
    <Notice
      tone="warn"
      title={`${plural(found, 'record is', 'records are')} stale: the topic holds a later one of the same key.`}
    >
      <p>
        {policy && fate}
        {deleted}
      </p>
      <ul>
        {records
          .slice(0, STALE_SHOWN)
          .map(({ id, topic, partition, offset, laterPartition, laterOffset, tombstone }) => (
            <li key={id}>
              {plain(topic)}-{partition} @{plain(offset)}, then {tombstone && 'a tombstone '}
              {(laterPartition ?? partition) !== partition && `${plain(topic)}-${laterPartition} `}@
              {plain(laterOffset)}
            </li>
          ))}
        {records.length > 0 && found > STALE_SHOWN && <li>And {formatCount(found - STALE_SHOWN)} more.</li>}
      </ul>
    </Notice>
  );
}

/** Which is right depends on what the records mean, so neither is ticked until the handler or a person says. */
export function StaleChoice({
  policy,
  onChange,
}: {
  policy: StaleReport['policy'] | undefined;
  onChange(policy: 'skip' | 'send'): void;
}): VNode {
  return (
    <div class="choices" role="radiogroup" aria-label="Stale records">
      <Tick choice="stale" checked={policy === 'skip'} onChange={() => onChange('skip')}>
        <strong>Skip stale records.</strong> A later record of a key replaces an earlier one.
      </Tick>
      <Tick choice="stale" checked={policy === 'send'} onChange={() => onChange('send')}>
        <strong>Send stale records.</strong> Every record counts, as payments do. They run late, and may
        overwrite newer data.
      </Tick>
    </div>
  );
}

export function Warnings({
  findings: { stale, skippedBecause, unreadable, unreadableCount },
}: {
  findings: DryRun | ReplayStatus;
}): VNode {
  return (
    <>
      <Stale {...stale} />
      {Object.entries(stale.unknown).map(([why, count]) => (
        <p key={why} class="muted">
          Not checked for stale keys{skippedBecause.unchecked > 0 && ', and so left open'}:{' '}
          {plural(count, 'record')}, because {plain(why)}.
        </p>
      ))}
      <Unreadable objects={unreadable} count={unreadableCount} />
    </>
  );
}
