/**
 * A loopback fake of Lambda's API for Kafka mappings, which MiniStack takes from CloudFormation but not through the API.
 * Every other request goes on to MiniStack.
 */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { rig } from '../rig/index.js';

export async function kafkaMappingsApi() {
  const mappings = new Map<string, any>();
  const gone = new Set<string>();
  /** Deleted, and in the next listing still. */
  const deleting: object[] = [];

  function answer(method: string, id: string, input: any): [status: number, body: unknown] | undefined {
    const mapping = mappings.get(id);
    const state = input.Enabled === undefined ? {} : { State: input.Enabled ? 'Enabled' : 'Disabled' };
    // The callers' right to change a mapping depends on its function, which one that has gone does not have.
    if (gone.has(id) && method !== 'GET') return [403, { __type: 'AccessDeniedException' }];
    if (method === 'POST') {
      const isTaken = ({ FunctionName, Topics }) =>
        FunctionName === input.FunctionName && Topics[0] === input.Topics[0];
      if ([...mappings.values()].some(isTaken)) return [409, { __type: 'ResourceConflictException' }];
      const FunctionArn = `arn:aws:lambda:us-east-1:000000000000:function:${input.FunctionName}`;
      const created = { State: 'Enabled', ...input, ...state, FunctionArn, UUID: crypto.randomUUID() };
      mappings.set(created.UUID, created);
      return [202, created];
    }
    if (!id) return [200, { EventSourceMappings: [...mappings.values(), ...deleting.splice(0)] }];
    if (method === 'DELETE' && mappings.delete(id)) {
      gone.add(id);
      deleting.push({ ...mapping, State: 'Deleting' });
    }
    return mapping && [200, Object.assign(mapping, input, state)];
  }

  const server = createServer(async (request, response) => {
    const { method = 'GET', url = '' } = request;
    const body = await text(request);
    const [isMapping, id = ''] = /\/event-source-mappings\/?([\w-]*)/.exec(url) ?? [];
    const own = isMapping && answer(method, id, JSON.parse(body || '{}'));
    if (own) return void response.writeHead(own[0]).end(JSON.stringify(own[1]));
    const { host: _, ...headers } = request.headers as Record<string, string>;
    const passed = await fetch(rig().ministack + url, { method, headers, body: body || undefined });
    response.writeHead(passed.status, Object.fromEntries(passed.headers)).end(await passed.text());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { endpoint, all: () => [...mappings.values()], close: () => void server.close() };
}
