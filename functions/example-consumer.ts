/**
 * An example consumer of entity events. In your own project, import from 'kafka-lambda-dlq'.
 * Try it: dlq run functions/example-consumer.ts events/mixed.json --archive ./archive
 */
import { z } from 'zod';
import { BusinessRuleError, consumer, json, RetryableError } from '../shared/entry/index.js';

const EntityEvent = z.object({
  entityId: z.string(),
  entityType: z.string().default('customer'),
  timestamp: z.number(),
  /** For trying things out: the stand-in directory is down for this many tries of the record. */
  directoryDownFor: z.number().default(0),
});

const OWNERS = new Map([
  ['customer', 'sales'],
  ['device', 'operations'],
]);

/** Stands for a call to another service. */
async function lookUpOwner(entityType: string, isDown: boolean): Promise<string> {
  if (isDown) throw new RetryableError('the directory answered 503');
  const owner = OWNERS.get(entityType);
  if (owner === undefined) throw new Error(`no owner for the entity type "${entityType}"`);
  return owner;
}

export const handler = consumer({
  value: json(EntityEvent),
  retry: { attempts: 3, delay: 500, factor: 2 },
  async process({ value: event }, { attempt, replay, step }) {
    if (event.entityId.trim() === '') throw new BusinessRuleError('entityId must not be blank');
    if (event.timestamp <= 0) throw new BusinessRuleError('timestamp must be positive');

    // By the time that someone replays a record, the outage is over.
    const isDown = replay === null && attempt <= event.directoryDownFor;
    const owner = await step('enrich', () => lookUpOwner(event.entityType, isDown));
    console.log(`${event.entityId} belongs to ${owner}${attempt > 1 ? ` (try ${attempt})` : ''}`);
  },
});
