/** The console of one pipeline or folder: its routes, and what they keep between requests. */

import { type MaskOptions, maskFlags, maskFor, viewMaskFor } from '../../cli/archive/masking.js';
import { openReplays } from '../../cli/commands/replay/open-replays.js';
import { operatorName } from '../../cli/operator.js';
import type { TargetOptions } from '../../cli/options.js';
import { openTarget } from '../../cli/target.js';
import type { Terminal } from '../../cli/terminal.js';
import { selectionFlags } from '../../shared/archive/selection-flags.js';
import { readPause } from '../../shared/pipeline/breaker/pause.js';
import { Catalog } from './catalog/catalog.js';
import type { Readers } from './catalog/look-up.js';
import { Reader } from './catalog/reader.js';
import type { Shown } from './catalog/texts.js';
import { Decoder } from './decoder.js';
import type { Health, Session } from './protocol.js';
import { changeRoutes } from './routes/changes.js';
import type { RouteContext } from './routes/context.js';
import { listRoutes } from './routes/lists.js';
import { recordRoutes } from './routes/record.js';
import { NO_HANDLER, ReplayRoutes } from './routes/replays.js';
import { countWaiting, waitingRoutes } from './routes/waiting.js';
import type { Routes } from './server.js';
import { parseView } from './view.js';

export interface UiOptions extends TargetOptions, MaskOptions {
  port?: number;
  from?: string;
  handler?: string;
  registry?: string;
  readOnly?: boolean;
}

export interface PipelineConsole {
  session: Session;
  routes: Routes;
  close(): Promise<void>;
}

/** As for `dlq top`. A local archive costs nothing to read, so it opens on all of it. */
const DEPLOYED_DEFAULT_FROM = '24h';
/** The commands that print what a record holds. */
const VERBS_WITH_MASK = ['top', 'list', 'show', 'erase', 'replay', 'waiting'];

export async function openConsole(
  options: UiOptions,
  terminal: Terminal,
  isOneOfAll = false,
): Promise<PipelineConsole> {
  const { from, handler, registry, readOnly = false } = options;
  const target = await openTarget(options);
  const mask = viewMaskFor(options, target);
  const hasMask = maskFor(options, target) !== null;
  const shown: Shown = (envelope) => mask?.record(envelope).envelope ?? envelope;
  const [decoder, { replays, finished }] = await Promise.all([
    Decoder.check(options, terminal),
    openReplays(target, terminal, { handler }),
  ]);
  const readers: Readers = [
    new Reader(new Catalog(target.archive, 'dead-letters'), shown),
    new Reader(new Catalog(target.archive, 'quarantine'), shown),
  ];
  // A printed command is shown on screens and pasted into tickets.
  const address = registry?.replace(/\/\/[^/]*@/g, '//USER:PASSWORD@');
  const decodeFlags = address ? ['--registry', address] : handler ? ['--handler', handler] : [];
  const context: RouteContext = {
    target,
    readers,
    replays,
    decoder,
    commandWords: (verb, selection = {}) => [
      'dlq',
      ...verb,
      ...target.flags,
      ...selectionFlags(selection),
      ...(selection.search ? decodeFlags : []),
      ...(VERBS_WITH_MASK.includes(verb[0] ?? '') ? maskFlags(options) : []),
    ],
    mask,
    hasMask,
    handler,
    by: operatorName(terminal),
  };
  const replayRoutes = new ReplayRoutes(context);
  const deployment = target.kind === 'deployed' ? target.deployment : null;
  const session: Session = {
    kind: target.kind,
    name: target.flags[1],
    region: deployment?.region,
    flags: target.flags,
    defaultFrom: from ?? (deployment && DEPLOYED_DEFAULT_FROM),
    readOnly,
    noReplay: replayRoutes.canReplay ? null : NO_HANDLER,
    replayTopics: deployment?.replayTopics ?? [],
    autoReplay: deployment?.autoReplay !== undefined,
    decodes: decoder !== null,
    hasMask,
    isOneOfAll,
  };
  const routes: Routes = {
    'GET /session': () => session,
    'GET /health': async (): Promise<Health> => ({
      pause: await readPause(target.state),
      waiting: await countWaiting(context).catch(() => null),
      running: await replayRoutes.running(),
    }),
    ...listRoutes(context),
    ...recordRoutes(context),
    ...replayRoutes.routes(),
    ...changeRoutes(context),
    ...waitingRoutes(context),
    // Imported late, so that a local console starts without the AWS clients.
    ...(target.kind === 'deployed' && (await import('./routes/stream.js')).streamRoutes(target, context)),
  };
  // The first window is read while the browser is being opened.
  const first = parseView(new URLSearchParams({ from: session.defaultFrom ?? '' }), Date.now());
  void readers[0].watch(first.windowName, first.selection);

  async function close(): Promise<void> {
    for (const reader of readers) reader.close();
    // A deployed replay runs on by itself. A local one runs in this process, and ends with a report.
    for (const id of deployment ? [] : await replayRoutes.running()) {
      terminal.note(`Cancelling replay ${id}. "dlq replay resume" goes on with it.`);
      await replays.cancel(id, { by: context.by });
    }
    await Promise.all([finished(), decoder?.close()]);
  }
  return { session, routes, close };
}
