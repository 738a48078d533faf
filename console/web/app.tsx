import type { VNode } from 'preact';
import { useErrorBoundary, useLayoutEffect } from 'preact/hooks';
import { messageOf } from '../../shared/base/dlq-error.js';
import type { AllPipelinesSession, Health, Session } from '../server/protocol.js';
import { type Address, linkTo, useAddress } from './address.js';
import { POLL_MS, useAnswer } from './api.js';
import { Command } from './parts/command.js';
import { Empty, Notice, Waiting } from './parts/states.js';
import { TopBar } from './parts/top-bar.js';
import { OverviewView } from './views/overview.js';
import { PipelinesView } from './views/pipelines.js';
import { RecordView } from './views/record.js';
import { RecordsView } from './views/records.js';
import { ReplayView } from './views/replay.js';
import { ReplaysView } from './views/replays.js';
import { ago, dateTime, plain } from './words.js';

const TITLES: Record<string, string> = { causes: 'Cause', records: 'Records', replays: 'Replays' };

function Paused({ health: { pause, resumeCommand } }: { health: Health }): VNode | null {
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
      <Command line={resumeCommand} />
    </Notice>
  );
}

function Route({ address: { path, params }, session }: { address: Address; session: Session }): VNode {
  const [error] = useErrorBoundary();
  const [noun, name] = path;
  const id = name && encodeURIComponent(name);
  if (error) return <Notice tone="bad" title={`This view could not be drawn: ${plain(messageOf(error))}`} />;
  if (noun === undefined) return <OverviewView session={session} params={params} />;
  if (noun === 'causes' && id) return <RecordsView session={session} params={params} cause={id} />;
  if (noun === 'records') {
    return id ? (
      <RecordView session={session} params={params} id={id} />
    ) : (
      <RecordsView session={session} params={params} />
    );
  }
  if (noun === 'replays')
    return id ? <ReplayView session={session} id={id} /> : <ReplaysView session={session} />;
  return (
    <Empty title="There is nothing at this address">
      <a href={linkTo('/')}>Go to the overview</a>
    </Empty>
  );
}

function Console({ session, address }: { session: Session; address: Address }): VNode {
  const health = useAnswer<Health>('/health', { again: () => POLL_MS.idle });
  const place = address.path.join('/');
  useLayoutEffect(() => {
    const [noun = '', id = ''] = address.path;
    document.title = `${TITLES[noun] ?? 'Overview'} ${id.slice(0, 22)} · ${session.name}`;
    // As after a page load, a screen reader and the Tab key start at the new view. A search is still being typed.
    if (!document.activeElement?.matches('[type=search]'))
      document.querySelector('main')?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);
  return (
    <>
      <TopBar session={session} address={address} health={health} />
      <main tabIndex={-1}>
        {health.data && <Paused health={health.data} />}
        <Route key={place} address={address} session={session} />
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
