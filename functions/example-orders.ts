/**
 * A consumer with no options, whose store drops one connection.
 * Try it: dlq run functions/example-orders.ts events/orders.json --archive ./archive
 */
import { z } from 'zod';
import { consumer, json } from '../shared/entry/index.js';

let hasDropped = false;

/** Stands for an upsert. */
async function save(order: string, status: string): Promise<void> {
  if (!hasDropped) {
    hasDropped = true;
    console.log(`${order} could not be saved as ${status}: the connection was reset`);
    throw Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });
  }
  console.log(`${order} is ${status}`);
}

export const handler = consumer({
  value: json(z.object({ status: z.string() })),
  process: ({ key, value }) => save(String(key), value.status),
});
