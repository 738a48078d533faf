/** `dlq ui`. */
import { once } from 'node:events';
import { parseSelection } from '../../shared/archive/selection.js';
import { readPause } from '../../shared/pipeline/breaker/pause.js';
import { openReplays } from '../commands/replay/open-replays.js';
import { operatorName } from '../operator.js';
import type { TargetOptions } from '../options.js';
import { shellCommand } from '../output/shell.js';
import { openTarget } from '../target.js';
import type { Terminal } from '../terminal.js';
import { Catalog } from './catalog/catalog.js';
import type { Readers } from './catalog/look-up.js';
import { Reader } from './catalog/reader.js';
import { openDecoder } from './decoder.js';
import { loadPageFiles } from './page-files.js';
import type { Health, Session } from './protocol.js';
import { readingRoutes } from './routes/lists.js';
import { Actions, NO_HANDLER } from './routes/replays.js';
import { type Routes, startServer } from './server.js';
import { parseView } from './view.js';

export interface UiOptions extends TargetOptions {
  port?: number;
  from?: string;
  handler?: string;
  registry?: string;
  readOnly?: boolean;
}

/** As for `dlq top`. A local archive costs nothing to read, so it opens on all of it. */
const DEPLOYED_DEFAULT_FROM = '24h';

export async function ui(options: UiOptions, terminal: Terminal): Promise<void> {
  const { port, from, handler, readOnly = false } = options;
  parseSelection({ from }, Date.now());
  const target = await openTarget(options);
  const [decode, files, { replays, finished }] = await Promise.all([
    openDecoder(options, terminal),
    loadPageFiles(),
    openReplays(target, terminal, { handler }),
  ]);
  const readers: Readers = [
    new Reader(new Catalog(target.archive, 'dead-letters')),
    new Reader(new Catalog(target.archive, 'quarantine')),
  ];
  const by = operatorName(terminal);
  const actions = new Actions({ target, replays, readers, handler, by });
  const deployment = target.kind === 'deployed' ? target.deployment : null;
  const session: Session = {
    kind: target.kind,
    name: target.flags[1],
    region: deployment?.region,
    defaultFrom: from ?? (deployment && DEPLOYED_DEFAULT_FROM),
    readOnly,
    noReplay: actions.canReplay ? null : NO_HANDLER,
    replayTopics: deployment?.replayTopics ?? [],
    decodes: decode !== null,
  };
  const routes: Routes = {
    'GET /session': () => session,
    'GET /health': async (): Promise<Health> => ({
      pause: await readPause(target.state),
      resumeCommand: shellCommand(['dlq', 'resume', ...target.flags]),
      running: await actions.running(),
    }),
    ...readingRoutes(target, readers, decode),
    ...actions.routes(),
  };

  const { interrupted } = terminal;
  const server = await startServer({ port, readOnly, routes, files });
  if (options.json) terminal.json({ url: server.url, port: server.port, token: server.token, readOnly });
  else terminal.print(server.url);
  terminal.note(
    `Open this address in a browser. Whoever has its token can ${readOnly ? 'read' : 'read, replay and discard'} the dead letters of ${session.name}. Ctrl-C stops the console.`,
  );
  if (session.noReplay && !readOnly) terminal.note(session.noReplay);
  // The first window is read while the browser is being opened.
  const first = parseView(new URLSearchParams({ from: session.defaultFrom ?? '' }), Date.now());
  void readers[0].watch(first.windowName, first.selection);

  if (!interrupted.aborted) await once(interrupted, 'abort');
  await server.close();
  for (const reader of readers) reader.close();
  // A deployed replay runs on by itself. A local one runs in this process, and ends with a report.
  for (const id of deployment ? [] : await actions.running()) {
    terminal.note(`Cancelling replay ${id}. "dlq replay resume" goes on with it.`);
    await replays.cancel(id, { by });
  }
  await finished();
}
