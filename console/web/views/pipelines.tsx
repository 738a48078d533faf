/** Every pipeline of the account and region, as `dlq status` lists them. */
import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import { MINUTE } from '../../../shared/base/limits.js';
import type { AllPipelinesSession, PipelineStatus } from '../../server/protocol.js';
import { ALL_TIME, withQuery } from '../address.js';
import { useAnswer } from '../api.js';
import { useListPosition } from '../list-position.js';
import { Command } from '../parts/command.js';
import { Empty, Failure, Waiting } from '../parts/states.js';
import { BarFrame } from '../parts/top-bar.js';
import { formatCount, plain, plural } from '../words.js';

/** Each answer takes several calls to AWS for every pipeline. */
const PIPELINES_POLL_MS = MINUTE;

const STATE_TONES = { running: 'good', paused: 'warn', stopped: 'bad', unknown: 'bad' };

function countsOf(status: PipelineStatus): [label: string, shown: string][] {
  const show = (count: number | null, isWhole = true): string =>
    count === null ? 'unknown' : formatCount(count) + (isWhole ? '' : '+');
  return [
    ['open', show(status.openDeadLetters, status.countedAll)],
    ['quarantined', show(status.quarantined, status.countedAll)],
    ['to retry', show(status.retryBacklog)],
    ['lag', show(status.lag)],
  ];
}

function PipelineRow({ status }: { status: PipelineStatus }): VNode {
  const { pipeline, platform, state, alarms, problems, openDeadLetters } = status;
  const counts = countsOf(status);
  // The count is of all time, so the usual window of a day could open on nothing.
  const from = openDeadLetters ? ALL_TIME : undefined;
  return (
    <tr>
      <td class="fill">
        <a class="row-link strong" href={`#${withQuery('/', { pipeline, from })}`}>
          {plain(pipeline)}
        </a>
        {platform && <span class="muted"> on {plain(platform)}</span>}
        <small class="narrow-only">{counts.map(([label, shown]) => `${label}: ${shown}`).join(' · ')}</small>
        <ul class="failures">
          {alarms && alarms.length > 0 && <li class="bad">In alarm: {plain(alarms.join(', '))}</li>}
          {problems.map((problem) => (
            <li key={problem} class="bad">
              {plain(problem)}
            </li>
          ))}
        </ul>
      </td>
      <td>
        <span class={`badge ${STATE_TONES[state]}`}>{state}</span>
      </td>
      {counts.map(([label, shown]) => (
        <td key={label} class={`number wide ${/^[1-9]/.test(shown) ? '' : 'muted'}`}>
          {shown}
        </td>
      ))}
    </tr>
  );
}

function Pipelines({ all }: { all: PipelineStatus[] }): VNode {
  if (all.length === 0) {
    return (
      <Empty title="No pipeline is deployed in this account and region">
        <p>Check AWS_PROFILE and AWS_REGION, or start the console with --archive DIR for a local folder.</p>
      </Empty>
    );
  }
  return (
    <table aria-label="Pipelines" class="wrapping">
      <thead>
        <tr>
          <th>{plural(all.length, 'pipeline')}, the worst first</th>
          <th>State</th>
          {['Open', 'Quarantined', 'To retry', 'Lag'].map((label) => (
            <th key={label} class="number wide">
              {label}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {all.map((status) => (
          <PipelineRow key={status.pipeline} status={status} />
        ))}
      </tbody>
    </table>
  );
}

export function PipelinesView({ session }: { session: AllPipelinesSession }): VNode {
  const { data, error } = useAnswer<PipelineStatus[]>('/pipelines', { again: () => PIPELINES_POLL_MS });
  useLayoutEffect(() => {
    document.title = 'All pipelines';
  }, []);
  useListPosition(data !== undefined);
  return (
    <>
      <BarFrame readOnly={session.readOnly} title={<strong>All pipelines</strong>} />
      <main>
        <h1 class="unseen">All pipelines</h1>
        {data ? (
          <>
            <Failure error={error} />
            <section class="panel">
              <Pipelines all={data} />
            </section>
            <Command line="dlq status" />
          </>
        ) : (
          <Waiting error={error} what="Reading the pipelines" />
        )}
      </main>
    </>
  );
}
