/** What a dry run and a replay both report. */
import type { VNode } from 'preact';
import type { Group, StaleReport } from '../../../../shared/replay/state/run.js';
import type { DryRun, ReplayStatus } from '../../../../shared/replay/state/status.js';
import { CAUSES_SHOWN, UNREADABLE_SHOWN } from '../../limits.js';
import { Notice, Unreadable } from '../parts/states.js';
import { formatCount, plain, plural } from '../words.js';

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

function Canary({
  canary: { verdict, sampled, passed, failed },
  isDryRun,
}: Group & { isDryRun: boolean }): VNode {
  if (verdict === 'none') return <span class="muted">no sample</span>;
  if (isDryRun) return <>{sampled} go first</>;
  const [tone, label] = VERDICTS[verdict];
  return (
    <>
      <span class={`badge ${tone}`}>{label}</span>{' '}
      <span class="muted roomy">
        {verdict === 'held-back' ? `${failed} of ${sampled} failed` : `${passed} of ${sampled} succeeded`}
      </span>
    </>
  );
}

export function Groups({
  groups,
  linkOf,
}: {
  groups: Group[];
  linkOf?(fingerprint: string): string;
}): VNode | null {
  if (groups.length === 0) return null;
  return (
    <section class="panel">
      <table aria-label="Causes to send">
        <thead>
          <tr>
            <th>Cause</th>
            <th class="number">To send</th>
            <th>Canary</th>
          </tr>
        </thead>
        <tbody>
          {groups.slice(0, CAUSES_SHOWN).map((group) => (
            <tr key={group.fingerprint}>
              <td class="fill" title={plain(group.message)}>
                {linkOf && group.errorType ? (
                  <a class="row-link" href={linkOf(group.fingerprint)}>
                    {plain(group.message)}
                  </a>
                ) : (
                  plain(group.message)
                )}
              </td>
              <td class="number">{formatCount(group.count)}</td>
              <td>
                <Canary {...group} isDryRun={!linkOf} />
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
      <Unreadable objects={unreadable.slice(0, UNREADABLE_SHOWN)} count={unreadableCount} />
    </>
  );
}
