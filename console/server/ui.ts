/** `dlq ui`. */
import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { usageError } from '../../cli/errors.js';
import type { Terminal } from '../../cli/terminal.js';
import { maskOf } from '../../shared/archive/mask/mask.js';
import { parseSelection } from '../../shared/archive/selection.js';
import { DlqError } from '../../shared/base/dlq-error.js';
import { loadPageFiles } from './page-files.js';
import { openConsole, type PipelineConsole, type UiOptions } from './pipeline-console.js';
import type { AllPipelinesSession } from './protocol.js';
import { type Routes, type ServerSettings, startServer } from './server.js';

interface Consoles extends Pick<ServerSettings, 'routesOf'> {
  /** Whose dead letters they show. */
  name: string;
  /** To be said at launch. */
  note?: string | null;
  close(): Promise<void>;
}

async function onePipeline(options: UiOptions, terminal: Terminal): Promise<Consoles> {
  const { session, routes, close } = await openConsole(options, terminal);
  return {
    name: session.name,
    note: session.readOnly ? null : session.noReplay,
    close,
    async routesOf(pipeline) {
      if (pipeline === null || pipeline === options.pipeline) return routes;
      // A colleague's link must not show this pipeline's figures under that one's name.
      throw new DlqError(
        'OTHER_PIPELINE',
        `This address is of the pipeline ${JSON.stringify(pipeline)}, and this console is of ${session.name}. Start "dlq ui" with no --pipeline or --archive to open any.`,
      );
    },
  };
}

/** A pipeline's own console is opened when a page first asks for it. */
async function allPipelines(options: UiOptions, terminal: Terminal): Promise<Consoles> {
  if (options.handler !== undefined)
    throw usageError(
      'A handler belongs to one pipeline. Give --pipeline NAME or --archive DIR with --handler.',
    );
  const { pipelineStatuses } = await import('../../cli/commands/status/statuses.js');
  const session: AllPipelinesSession = { kind: 'all', readOnly: options.readOnly ?? false };
  const routes: Routes = { 'GET /session': () => session, 'GET /pipelines': () => pipelineStatuses({}) };
  const opened = new Map<string, Promise<PipelineConsole>>();
  return {
    name: 'every pipeline of this account and region',
    async routesOf(pipeline) {
      if (!pipeline) return routes;
      const opening = opened.get(pipeline) ?? openConsole({ ...options, pipeline }, terminal, true);
      opened.set(pipeline, opening);
      opening.catch(() => opened.delete(pipeline));
      return (await opening).routes;
    },
    async close() {
      await Promise.allSettled([...opened.values()].map(async (opening) => (await opening).close()));
    },
  };
}

export async function ui(options: UiOptions, terminal: Terminal): Promise<void> {
  const { port, from, archive, pipeline, readOnly = false } = options;
  // The catalog is kept for hours, and V8 would let the heap grow to four times its size between collections.
  setFlagsFromString('--heap-growing-percent=50');
  // A wrong window or mask is refused at launch, and not when a pipeline is first opened.
  parseSelection({ from }, Date.now());
  maskOf(options.mask ?? []);
  const open = archive === undefined && pipeline === undefined ? allPipelines : onePipeline;
  const [consoles, files] = await Promise.all([open(options, terminal), loadPageFiles()]);
  const { interrupted } = terminal;
  try {
    const server = await startServer({ port, readOnly, routesOf: consoles.routesOf, files });
    if (options.json) terminal.json({ url: server.url, port: server.port, token: server.token, readOnly });
    else terminal.print(server.url);
    terminal.note(
      `Open this address in a browser. Whoever has its token can ${readOnly ? 'read' : 'read, replay, discard and erase'} the dead letters of ${consoles.name}. Ctrl-C stops the console.`,
    );
    if (consoles.note) terminal.note(consoles.note);
    if (!interrupted.aborted) await once(interrupted, 'abort');
    await server.close();
  } finally {
    await consoles.close();
  }
}
