import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { fingerprint } from '../../shared/failure/fingerprint.js';
import type { DecodeContext, EncodeContext, Format } from '../../shared/formats/format.js';

export * from './wire-bytes.js';

export function decode(
  format: Format<any>,
  bytes: Uint8Array | string,
  context: Partial<DecodeContext> = {},
): any {
  const defaults = { part: 'value', topic: 'test', headers: [], schemaMetadata: null } as const;
  return format.decode(Buffer.from(bytes), { ...defaults, ...context });
}

/** What `decode` throws or rejects with. */
export async function failure(...args: Parameters<typeof decode>): Promise<any> {
  try {
    await decode(...args);
  } catch (error) {
    return error;
  }
  throw new Error('The bytes were decoded');
}

export function encode(format: Format<any>, value: unknown, context: Partial<EncodeContext> = {}): any {
  return format.encode!(value, { part: 'value', topic: 'test', ...context });
}

/** What `encode` throws or rejects with. */
export async function refusal(...args: Parameters<typeof encode>): Promise<any> {
  try {
    await encode(...args);
  } catch (error) {
    return error;
  }
  throw new Error('The value was encoded');
}

export const roundTrip = async (format: Format<any>, value: unknown) =>
  decode(format, await encode(format, value));

export const causeOf = (error: Error) => fingerprint('type', 'decode', error.name, error.message);

export interface Request {
  path: string;
  headers: Record<string, any>;
  body: string;
}

/** A status, a body and headers. Null never answers. */
export type Answer = [number, unknown, Record<string, string>?] | null;

/** A JSON server on loopback, for the length of one test. */
export async function jsonServer(answer: (request: Request) => Answer) {
  const requests: Request[] = [];
  const server = createServer(async (incoming, response) => {
    const body = Buffer.concat(await incoming.toArray()).toString();
    const request = { path: incoming.url!, headers: incoming.headers, body };
    requests.push(request);
    const reply = answer(request);
    if (reply)
      response
        .writeHead(reply[0], { 'content-type': 'application/json', ...reply[2] })
        .end(JSON.stringify(reply[1]));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const close = () => new Promise<void>((done) => server.close(() => done()).closeAllConnections());
  onTestFinished(close);
  return { url, requests, close };
}
