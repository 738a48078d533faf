import { request as httpRequest } from 'node:http';
import { onTestFinished, vi } from 'vitest';
import { startDlq } from './cli.js';

const WAITING = { timeout: 60_000, interval: 20 };

interface Sent {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
}

/** `dlq ui` in this process, until the test ends. */
export async function startConsole(...args: string[]) {
  const running = startDlq(['ui', '--port', '0', '--json', ...args], { env: { DLQ_OPERATOR: 'on-call' } });
  const stop = () => {
    running.interrupt();
    return running.finished;
  };
  onTestFinished(async () => void (await stop()));
  const { url, port, token } = await Promise.race([
    vi.waitFor(() => JSON.parse(running.output.stdout), WAITING),
    running.finished.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]);

  /** With exactly these headers, which `fetch` would not allow. */
  const send = (path: string, { body, ...options }: Sent = {}) =>
    new Promise<{ status?: number; headers: Record<string, unknown>; text: string }>((resolve, reject) => {
      httpRequest({ host: '127.0.0.1', port, path, agent: false, ...options }, async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        resolve({ status: response.statusCode, headers: response.headers, text });
      })
        .on('error', reject)
        .end(body);
    });
  const authorization = `Bearer ${token}`;
  /** As the page asks. With a body, it is a POST. */
  const api = async (path: string, body?: object) => {
    const sent = { method: body ? 'POST' : 'GET', headers: { authorization }, body: JSON.stringify(body) };
    return JSON.parse((await send(`/api${path}`, sent)).text);
  };
  const until = (path: string, isDone: (answer: any) => boolean) =>
    vi.waitUntil(async () => {
      const answer = await api(path);
      if (answer.error) throw new Error(answer.error.message);
      return isDone(answer) && answer;
    }, WAITING);
  /** The answer once its window has been read, and searched, to the end. */
  const whole = (path: string) =>
    until(
      path,
      ({ reading, search }) => reading.complete && !reading.refreshing && search?.done === search?.of,
    );
  const ended = (id: string) => until(`/replays/${id}`, (status) => status.ended);
  return { url, port, token, authorization, output: running.output, send, api, until, whole, ended, stop };
}
