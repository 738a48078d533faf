/** One replay, live while it runs. */
import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { MASKED } from '../../../shared/archive/mask/json.js';
import { SECOND } from '../../../shared/base/limits.js';
import { UNREADABLE_SHOWN } from '../../server/limits.js';
import type { ReplayView as Replay, ReplayOutcome, Session } from '../../server/protocol.js';
import { Groups, undecidedCount, Warnings } from '../actions/findings.js';
import { ReplayControls } from '../actions/replay-controls.js';
import { ALL_TIME, linkTo, type Params } from '../address.js';
import { POLL_MS, pollSparingly, reloadAll, useAnswer } from '../api.js';
import { Command } from '../parts/command.js';
import { Facts } from '../parts/figures.js';
import { Failure, Notice, Waiting } from '../parts/states.js';
import { dateTime, formatCount, iso, plain, plural, span } from '../words.js';
import { Progress } from './replay-progress.js';
import { allGroups, replayTitle, StatusBadge, selectionInWords } from './replays.js';

/** A deployed replay's status takes several calls to AWS. */
const DEPLOYED_POLL_MS = SECOND;

/** For a replay that has ended. The figures below it are of then, and this is of now. */
function NextStep({
  replay,
  outcome: { open, failing, quarantined },
  session,
}: {
  replay: Replay;
  outcome: ReplayOutcome;
  session: Session;
}): VNode | null {
  const { status, heldBack, selected, request } = replay;
  const undecided = Math.min(undecidedCount(replay), open - failing);
  if (status === 'completed' && heldBack + replay.quarantined + undecided === 0) return null;
  const fix = session.kind === 'local' ? 'fix the handler' : 'deploy a fix';
  const blocked = Math.min(replay.heldBackBecause.blocked, open);
  const untried =
    open - failing - blocked - replay.skippedBecause.stale - (replay.skippedBecause.unchecked ?? 0);
  const steps = [
    undecided > 0 &&
      `${plural(undecided, 'record is', 'records are')} or may be stale: resume, and say whether to skip or send such records.`,
    selected === 0 && 'It ended before it had sent anything.',
    blocked > 0 &&
      `${plural(blocked, 'record waits', 'records wait')} behind an earlier dead letter of the same key.`,
    untried > 0 &&
      `${plural(untried, 'record has', 'records have')} not failed again, and a resume sends ${untried === 1 ? 'it' : 'them'}.`,
    failing > 0 &&
      (request.automatic
        ? 'What still fails was left as it was, and is tried again after the next deploy or outage. Its error is not kept, and may be a new one: replay the cause by hand to see it.'
        : `${plural(failing, 'record has', 'records have')} a cause that still fails: ${fix} and resume, or open the cause to edit or discard.`),
    open === 0 &&
      heldBack > 0 &&
      'What it held back has since been settled, or is under way in another replay.',
    quarantined > 0 &&
      `${plural(quarantined, 'record is', 'records are')} in quarantine: ${fix} and replay the quarantine, or edit or discard there.`,
    quarantined === 0 &&
      replay.quarantined > 0 &&
      'What it put in quarantine has since been replayed or discarded.',
  ];
  const title =
    open > 0
      ? `${plural(open, 'record')} of its selection ${open === 1 ? 'is' : 'are'} still open.`
      : 'Nothing is left to resume.';
  return (
    <Notice tone={open + quarantined > 0 ? 'warn' : 'info'} title={title}>
      <p>{steps.filter(Boolean).join(' ')}</p>
    </Notice>
  );
}

function Settings({
  replay: { request, fix, attempts, ordered, outputs, outputsKeptIn },
}: {
  replay: Replay;
}): VNode {
  const pace = [
    request.rate === null ? 'no limit' : `${request.rate} a second`,
    request.rampMs > 0 && `after a ramp of ${span(request.rampMs)}`,
    `concurrency ${request.concurrency}`,
    ordered && "in each key's order",
  ];
  return (
    <section class="panel panel-body">
      <Facts
        facts={[
          ['Sent to', request.toTopic ? `the topic ${plain(request.toTopic)}` : "the pipeline's handler"],
          ['Pace', pace.filter(Boolean).join(', ')],
          [
            'Fix',
            fix &&
              `${plain(fix.name)}: ${formatCount(fix.changed)} changed, ${formatCount(fix.dropped)} dropped`,
          ],
          [
            'Outputs',
            outputsKeptIn &&
              `${formatCount(outputs ?? 0)}, not published but kept in ${plain(outputsKeptIn)}`,
          ],
          ...attempts.map(({ by, at, ended }, index): [string, string] => [
            index === 0 ? 'Started' : `Resumed (${index})`,
            plain(
              `${dateTime(at)} UTC by ${by}${ended ? `; ${ended.as} after ${span(Date.parse(ended.at) - Date.parse(at))}` : ''}`,
            ),
          ]),
        ]}
      />
    </section>
  );
}

function windowOf({ request: { selection } }: Replay): Params {
  const { from, to, recordTime, quarantined } = selection;
  return {
    from: from && !recordTime ? iso(from) : ALL_TIME,
    to: to === undefined || recordTime ? undefined : iso(to),
    quarantined: quarantined ? '1' : undefined,
    type: undefined,
    topic: undefined,
  };
}

export function ReplayView({ session, id }: { session: Session; id: string }): VNode {
  const pollMs = session.kind === 'local' ? POLL_MS.busy : DEPLOYED_POLL_MS;
  const { data, error } = useAnswer<Replay>(`/replays/${id}`, {
    // One that has ended may be resumed from elsewhere.
    again: ({ ended, status, request }) =>
      ended || (status === 'scheduled' && request.startAt) ? POLL_MS.idle : pollMs,
  });
  useEffect(() => {
    if (data?.ended) reloadAll();
  }, [data?.ended]);
  // Each answer reads the replay's selection, so it is not asked for while all goes well.
  const heldBack = data?.groups.filter(({ canary }) => canary.verdict === 'held-back').length;
  const isWorthAsking = data && (data.ended || heldBack || data.quarantined > 0);
  const asked = useAnswer<ReplayOutcome>(isWorthAsking ? `/replays/${id}/outcome` : null, {
    version: [data?.ended, data?.attempts.length, heldBack],
    again: pollSparingly,
  });
  const outcome = asked.isStale ? undefined : asked.data;
  const path = (
    <nav aria-label="Path">
      <a href={linkTo('/replays')} data-key="u">
        Replays
      </a>
      <span>Replay {id}</span>
    </nav>
  );
  if (!data) {
    return (
      <>
        <header class="heading">{path}</header>
        <Waiting error={error} what="Reading the replay" />
      </>
    );
  }
  const { status, ended, reason, problems, commands, request } = data;
  const why = status === 'interrupted' ? 'It was interrupted before it could report.' : reason;
  const [onlyId] = request.selection.ids?.length === 1 ? request.selection.ids : [];
  const { from } = request.selection;
  // A copy in quarantine is dated by its new failure, which need not be in the replay's window.
  const since = iso(outcome?.quarantinedSince ?? 0);
  const quarantine = { ...windowOf(data), from: since, to: undefined, quarantined: '1', all: undefined };
  return (
    <>
      <header class="heading">
        {path}
        <h1>
          {replayTitle(data)} <StatusBadge replay={data} />
        </h1>
      </header>
      <div class="bar">
        <p class="muted links">
          <span>{selectionInWords(request)}</span>
          {onlyId && (
            <a
              href={linkTo(`/records/${onlyId}`, {
                at: from === request.selection.to ? from?.toString() : undefined,
              })}
            >
              Open the record
            </a>
          )}
          {Boolean(outcome?.quarantined) && <a href={linkTo('/', quarantine)}>Open the quarantine</a>}
        </p>
        <ReplayControls session={session} replay={data} open={outcome?.open} />
      </div>
      <Failure error={error ?? asked.error} />
      {ended && why && <Notice tone={status === 'failed' ? 'bad' : 'warn'} title={plain(why)} />}
      {ended && outcome && <NextStep replay={data} outcome={outcome} session={session} />}
      {!(ended && data.selected === 0) && <Progress replay={data} />}
      <Groups
        groups={allGroups(data)}
        report={{
          ended,
          outcome,
          causeLink: (cause) =>
            linkTo(`/causes/${encodeURIComponent(cause)}`, { ...windowOf(data), all: '1' }),
          quarantineLink: (cause) => linkTo(`/causes/${encodeURIComponent(cause)}`, quarantine),
        }}
      />
      <Warnings findings={data} />
      {problems.length > 0 && (
        <Notice tone="warn" title="Some records could not be sent.">
          <ul>
            {problems.slice(0, UNREADABLE_SHOWN).map(({ about, reason }) => (
              <li key={about}>
                <code>{plain(about)}</code> {plain(reason)}
              </li>
            ))}
          </ul>
        </Notice>
      )}
      <Settings replay={data} />
      {!data.fix && !request.automatic && !commands.start.includes(MASKED) && (
        <Command line={commands.start} />
      )}
      <Command line={ended ? commands.status : commands.cancel} />
    </>
  );
}
