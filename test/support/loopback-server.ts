import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** A JSON server for the length of one test. Gives its URL. */
export async function loopbackServer(
  answer: (request: IncomingMessage, body: string) => [status: number, body: unknown],
) {
  const server = createServer(async (request, response) => {
    const [status, body] = answer(request, await text(request));
    response
      .writeHead(status, { 'content-type': 'application/json', connection: 'close' })
      .end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
