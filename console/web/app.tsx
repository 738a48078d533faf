import { match } from 'path-to-regexp';
import type { VNode } from 'preact';
import { useErrorBoundary, useLayoutEffect } from 'preact/hooks';
import { messageOf } from '../../shared/base/dlq-error.js';
import { shellCommand } from '../../shared/base/shell-command.js';
import type { AllPipelinesSession, Health, Session } from '../server/protocol.js';
import { type Address, linkTo, useAddress } from './address.js';
import { POLL_MS, useAnswer } from './api.js';
import { Command } from './parts/command.js';
import { Empty, Notice, Waiting } from './parts/states.js';
import { TopBar } from './parts/top-bar.js';
import { OverviewView, type ViewProps } from './views/overview.js';
import { PipelinesView } from './views/pipelines.js';
import { RecordView } from './views/record.js';
import { RecordsView } from './views/records.js';
import { ReplayView } from './views/replay.js';
import { ReplaysView } from './views/replays.js';
import { StreamView } from './views/stream.js';
import { WaitingView } from './views/waiting.js';
import { ago, dateTime, plain, plural } from './words.js';

const ROUTES: [pattern: string, title: string, view: (props: ViewProps & { id: string }) => VNode][] = [
  ['/', 'Overview', OverviewView],
  ['/causes/:id', 'Cause', RecordsView],
  ['/records', 'Records', RecordsView],
  ['/records/:id', 'Record', RecordView],
  ['/replays', 'Replays', ReplaysView],
  ['/replays/:id', 'Replay', ReplayView],
  ['/waiting', 'Waiting', WaitingView],
  ['/stream', 'Stream', StreamView],
];

function Paused({ health: { pause }, session }: { health: Health; session: Session }): VNode | null {
  if (!pause) return null;
  return (
    <Notice tone="warn" title={`The pipeline is paused: ${plain(pause.reason)}`}>
      <p>
        Cause: {plain(pause.cause)}
        {pause.by && `, by ${plain(pause.by)}`}. Since {dateTime(pause.since)} UTC ({ago(pause.since)}).{' '}
        {pause.until === null
          ? 'It lasts until someone resumes it.'
          : `It ends by ${dateTime(pause.until)} UTC.`}
      </p>
      <Command line={shellCommand(['dlq', 'resume', ...session.flags])} />
    </Notice>
  );
}

function Route({ children }: { children: VNode | undefined }): VNode {
  const [error] = useErrorBoundary();
  if (error) return <Notice tone="bad" title={`This view could not be drawn: ${plain(messageOf(error))}`} />;
  return (
    children ?? (
      <Empty title="There is nothing at this address">
        <a href={linkTo('/')}>Go to the overview</a>
      </Empty>
    )
  );
}

function Console({ session, address }: { session: Session; address: Address }): VNode {
  const health = useAnswer<Health>('/health', { again: () => POLL_MS.idle });
  const { path, params } = address;
  const [route] = ROUTES.flatMap(([pattern, title, View]) => {
    const found = match<{ id?: string }>(pattern, { decode: false })(path);
    return found ? { title, View, id: found.params.id ?? '' } : [];
  });
  useLayoutEffect(() => {
    document.title = `${route?.title ?? ''} ${route?.id.slice(0, 22) ?? ''} · ${session.name}`;
    // As after a page load, a screen reader and the Tab key start at the new view. A search is still being typed.
    if (!document.activeElement?.matches('[type=search]'))
      document.querySelector('main')?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path]);
  return (
    <>
      <TopBar session={session} address={address} health={health} />
      <main tabIndex={-1}>
        {health.data && <Paused health={health.data} session={session} />}
        {path === '/' && Boolean(health.data?.waiting) && (
          <Notice
            tone="info"
            title={`${plural(health.data?.waiting ?? 0, 'record waits', 'records wait')} for a retry.`}
          >
            <p>
              Those are not dead letters, and are not counted below.{' '}
              <a href={linkTo('/waiting')}>See why they wait</a>
            </p>
          </Notice>
        )}
        <Route key={path}>
          {route && <route.View session={session} params={params} pause={health.data?.pause} id={route.id} />}
        </Route>
      </main>
    </>
  );
}

function SessionOf({ address }: { address: Address }): VNode {
  const { data, error } = useAnswer<Session | AllPipelinesSession>('/session', { again: () => null });
  if (data?.kind === 'all') return <PipelinesView session={data} />;
  if (data) return <Console session={data} address={address} />;
  return (
    <main>
      <Waiting error={error} what="Opening the console" />
      {error && address.params.pipeline && <a href="#/">Go to the start</a>}
    </main>
  );
}

export function App(): VNode {
  const address = useAddress();
  return <SessionOf key={address.params.pipeline} address={address} />;
}
