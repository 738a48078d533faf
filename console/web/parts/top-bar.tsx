import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Health, Session } from '../../server/protocol.js';
import { type Address, linkTo } from '../address.js';
import type { Asked } from '../api.js';
import { shortcuts } from '../keys.js';
import { applyTheme, storedTheme, THEMES, type Theme } from '../theme.js';
import { formatCount, plain } from '../words.js';
import { Dialog } from './dialog.js';
import { SearchBox } from './search-box.js';

const TABS = [
  { path: '/', label: 'Overview', nouns: ['', 'causes'] },
  { path: '/records', label: 'Records', nouns: ['records'] },
  { path: '/replays', label: 'Replays', nouns: ['replays'] },
  { path: '/waiting', label: 'Waiting', nouns: ['waiting'], needsDeployment: true },
  { path: '/stream', label: 'Stream', nouns: ['stream'], needsDeployment: true },
];

function PipelineState({ session, health }: { session: Session; health: Asked<Health> }): VNode | null {
  if (health.error) {
    return (
      <span class="badge bad" title={health.error}>
        State unknown
      </span>
    );
  }
  if (health.data?.pause) return <span class="badge warn">Paused</span>;
  if (session.kind === 'local') return <span class="badge">Local archive</span>;
  return health.data ? <span class="badge good">Not paused</span> : null;
}

function ThemeButton(): VNode {
  const [theme, setTheme] = useState(storedTheme);
  function change(): void {
    const next = THEMES[(THEMES.indexOf(theme) + 1) % THEMES.length] as Theme;
    applyTheme(next);
    setTheme(next);
  }
  return (
    <button type="button" class="quiet" data-key="t" title="Change the theme (t)" onClick={change}>
      Theme: {theme}
    </button>
  );
}

function Help({ readOnly }: { readOnly: boolean }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button
        type="button"
        class="quiet"
        data-key="?"
        title="Keyboard shortcuts (?)"
        onClick={() => setOpen(true)}
      >
        Keys
      </button>
      {isOpen && (
        <Dialog title="Keyboard shortcuts" narrow onClose={() => setOpen(false)}>
          <dl class="facts">
            {shortcuts(readOnly).map(([keys, what]) => (
              <div key={what}>
                <dt>
                  {keys.map((key) => (
                    <kbd key={key}>{key}</kbd>
                  ))}
                </dt>
                <dd>{what}</dd>
              </div>
            ))}
          </dl>
        </Dialog>
      )}
    </>
  );
}

export function BarFrame({
  readOnly,
  title,
  views,
  search,
}: {
  readOnly: boolean;
  title: ComponentChildren;
  views?: VNode;
  search?: VNode;
}): VNode {
  return (
    <header class="top-bar">
      <div class="target">
        <svg viewBox="0 0 16 16" aria-hidden="true">
          <path d="M1 9h4v6H1zM6 1h4v14H6zM11 6h4v9h-4z" />
        </svg>
        {title}
        {readOnly && <span class="badge">Read-only</span>}
      </div>
      {views}
      <div class="tools">
        {search}
        <ThemeButton />
        <Help readOnly={readOnly} />
      </div>
    </header>
  );
}

export function TopBar({
  session,
  address,
  health,
}: {
  session: Session;
  address: Address;
  health: Asked<Health>;
}): VNode {
  const running = health.data?.running.length ?? 0;
  const waiting = health.data?.waiting;
  const title = (
    <>
      {session.isOneOfAll && <a href="#/">All pipelines</a>}
      <strong title={session.name}>{plain(session.name)}</strong>
      {session.region && <span class="muted roomy">{session.region}</span>}
      <PipelineState session={session} health={health} />
      {session.hasMask && (
        <span class="badge" title="Some fields and headers are shown as ***">
          Masked
        </span>
      )}
    </>
  );
  const views = (
    <nav aria-label="Views">
      {TABS.filter((tab) => session.kind === 'deployed' || !tab.needsDeployment).map(
        ({ path, label, nouns }, index) => (
          <a
            key={path}
            href={linkTo(path)}
            data-key={index + 1}
            aria-current={nouns.includes(address.path.split('/')[1] ?? '') ? 'page' : undefined}
          >
            {label}
            {path === '/replays' && running > 0 && <span class="badge info">{running} running</span>}
            {path === '/waiting' && waiting !== 0 && waiting !== undefined && (
              <span class="badge warn">{waiting === null ? '?' : formatCount(waiting)}</span>
            )}
          </a>
        ),
      )}
    </nav>
  );
  return (
    <BarFrame
      readOnly={session.readOnly}
      title={title}
      views={views}
      search={<SearchBox address={address} />}
    />
  );
}
