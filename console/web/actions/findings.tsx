/** What a dry run and a replay both report. */
import type { VNode } from 'preact';
import type { RecordState } from '../../../shared/ledger/state.js';
import type { Group, StaleReport } from '../../../shared/replay/state/run.js';
import type { DryRun, ReplayStatus } from '../../../shared/replay/state/status.js';
import { CAUSES_SHOWN, VARIANTS_SHOWN } from '../../server/limits.js';
import type { ReplayFailure, ReplayOutcome, StateCounts } from '../../server/protocol.js';
import { Notice, Unreadable } from '../parts/states.js';
import { formatCount, plain, plural, STATE_NAMES } from '../words.js';

const STALE_SHOWN = 10;

const VERDICTS = {
  waiting: ['info', 'waiting'],
  passed: ['good', 'passed'],
  'held-back': ['warn', 'held back'],
} as const;

/** `3 this, 1 that`, without what is zero. */
export function listed(counts: [number, string][]): string {
  return counts
    .filter(([count]) => count > 0)
    .map(([count, what]) => `${formatCount(count)} ${what}`)
    .join(', ');
}

export function whySkipped({ skippedBecause: why }: DryRun | ReplayStatus): string {
  return listed([
    [why.settled, 'settled before'],
    [why.claimed, 'sent by another replay'],
    [why.stale, 'stale'],
    [why.dropped, 'dropped by the fix'],
  ]);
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
            <th>Cause</th>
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
                  plain(group.message)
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

function Stale({ found, tombstoned, skipped, records }: StaleReport): VNode | null {
  if (found === 0) return null;
  return (
    <Notice tone="warn" title={`The topic holds a later record for the keys of ${plural(found, 'record')}.`}>
      <p>
        {listed([
          [tombstoned, 'followed by a tombstone'],
          [skipped, 'left out'],
          [found - skipped, 'included all the same, which may overwrite newer data'],
        ])}
        .
      </p>
      <ul>
        {records
          .slice(0, STALE_SHOWN)
          .map(({ id, topic, partition, offset, laterOffset, tombstone, skipped }) => (
            <li key={id}>
              <code>{plain(id.slice(0, 12))}</code> {plain(topic)}-{partition} @{plain(offset)}, then{' '}
              {tombstone && 'a tombstone '}@{plain(laterOffset)}: {skipped ? 'left out' : 'included'}
            </li>
          ))}
      </ul>
    </Notice>
  );
}

export function Warnings({
  findings: { stale, unreadable, unreadableCount },
}: {
  findings: DryRun | ReplayStatus;
}): VNode {
  return (
    <>
      <Stale {...stale} />
      {Object.entries(stale.unknown).map(([why, count]) => (
        <p key={why} class="muted">
          Not checked for stale keys: {plural(count, 'record')}, because {plain(why)}.
        </p>
      ))}
      <Unreadable objects={unreadable} count={unreadableCount} />
    </>
  );
}
