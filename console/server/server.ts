/** HTTP on loopback: the page, and JSON under /api. */
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { match } from 'path-to-regexp';
import { DlqError, isDlqError, messageOf } from '../../shared/base/dlq-error.js';
import { MIB } from '../../shared/base/limits.js';
import { Guard, LOOPBACK } from './guard.js';
import { DEFAULT_PORT } from './limits.js';
import type { PageFiles } from './page-files.js';
import type { Refusal } from './protocol.js';

/** An edited record of Lambda's largest size fits, in base64. */
export const BODY_MAX_BYTES = 10 * MIB;

export interface Call {
  /** The part of the path that stood for `:id`. */
  id: string;
  query: URLSearchParams;
  body: Record<string, unknown>;
  /** Aborts when the page stops waiting. */
  signal: AbortSignal;
}

/** By method and path under /api, such as `GET /records/:id`. Only a POST may change anything. */
export type Routes = Record<string, (call: Call) => unknown>;

export interface ServerSettings {
  /** Left out: the usual port, or any free one if that is taken. */
  port?: number;
  readOnly: boolean;
  /** Of the pipeline that a request names, if it names one. */
  routesOf(pipeline: string | null): Promise<Routes>;
  files: PageFiles;
}

export interface ConsoleServer {
  port: number;
  token: string;
  /** With the token. */
  url: string;
  close(): Promise<void>;
}

const HEADERS = {
  // With trusted types required and no policy allowed, the browser itself refuses to make markup of a string.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'cross-origin-opener-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

const STATUS_OF: Record<string, number> = {
  INVALID_OPTION: 400,
  USAGE: 400,
  AMBIGUOUS_ID: 400,
  NO_TOKEN: 401,
  WRONG_HOST: 403,
  WRONG_ORIGIN: 403,
  READ_ONLY: 403,
  NO_SUCH_PAGE: 404,
  NO_SUCH_RECORD: 404,
  NO_SUCH_REPLAY: 404,
  OTHER_PIPELINE: 404,
  RECORD_ERASED: 410,
  NO_SUCH_PLAN: 409,
  NO_HANDLER: 409,
  REPLAY_RUNNING: 409,
  GROUP_IN_USE: 409,
  BODY_TOO_LARGE: 413,
};

const noSuchPage = (): DlqError => new DlqError('NO_SUCH_PAGE', 'The console has nothing at this address.');

async function readBody(request: IncomingMessage): Promise<Call['body']> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > BODY_MAX_BYTES) {
      throw new DlqError('BODY_TOO_LARGE', `A request may hold up to ${BODY_MAX_BYTES / 2 ** 20} MiB.`);
    }
    chunks.push(chunk);
  }
  try {
    const body = JSON.parse(Buffer.concat(chunks).toString() || '{}');
    if (body?.constructor === Object) return body;
  } catch {
    // Refused below, like any other body that is no object.
  }
  throw new DlqError('USAGE', 'The body must be a JSON object.');
}

function send(response: ServerResponse, status: number, type: string, body: string | Uint8Array): void {
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body);
}

async function callRoute(
  { routesOf, readOnly }: ServerSettings,
  request: IncomingMessage,
  url: URL,
  signal: AbortSignal,
): Promise<unknown> {
  if (readOnly && request.method !== 'GET') {
    throw new DlqError('READ_ONLY', 'This console is read-only. Start it without --read-only to act.');
  }
  const { pathname, searchParams: query } = url;
  for (const [pattern, route] of Object.entries(await routesOf(query.get('pipeline')))) {
    const found = match<{ id?: string }>(pattern, { decode: false })(
      `${request.method} ${pathname.slice('/api'.length)}`,
    );
    if (found) return route({ id: found.params.id ?? '', query, body: await readBody(request), signal });
  }
  throw noSuchPage();
}

async function answer(
  settings: ServerSettings,
  guard: Guard,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const isData = request.url?.startsWith('/api/');
  const left = new AbortController();
  response.once('close', () => left.abort());
  try {
    guard.checkSource(request);
    if (!request.url?.startsWith('/')) throw noSuchPage();
    const url = new URL(`http://${LOOPBACK}${request.url}`);
    if (isData) {
      guard.checkData(request);
      const result = await callRoute(settings, request, url, left.signal);
      return send(response, 200, 'application/json', JSON.stringify(result ?? {}));
    }
    guard.checkPage(request, url);
    const file = request.method === 'GET' && settings.files.get(url.pathname);
    if (!file) throw noSuchPage();
    send(response.setHeader('set-cookie', guard.cookie), 200, file.type, file.body);
  } catch (cause) {
    const code = isDlqError(cause) ? cause.code : 'FAILED';
    const error = { code, message: messageOf(cause) } as const;
    const status = STATUS_OF[error.code] ?? 500;
    if (isData) send(response, status, 'application/json', JSON.stringify({ error } satisfies Refusal));
    else send(response, status, 'text/plain', `${error.message}\n`);
    request.resume();
  }
}

async function listen(server: Server, port: number | undefined): Promise<void> {
  try {
    await once(server.listen(port ?? DEFAULT_PORT, LOOPBACK), 'listening');
  } catch (cause) {
    if (port === undefined) return listen(server, 0);
    const isTaken = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const problem = isTaken ? 'is in use' : `cannot be used (${messageOf(cause)})`;
    throw new DlqError(
      'PORT_UNUSABLE',
      `Port ${port} ${problem}. Give another with --port, or leave it out.`,
    );
  }
}

export async function startServer(settings: ServerSettings): Promise<ConsoleServer> {
  const server = createServer();
  await listen(server, settings.port);
  const { port } = server.address() as AddressInfo;
  const guard = new Guard(port);
  server.on('request', (request, response) => answer(settings, guard, request, response));
  return {
    port,
    token: guard.token,
    url: `http://${LOOPBACK}:${port}/?token=${guard.token}`,
    async close(): Promise<void> {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
