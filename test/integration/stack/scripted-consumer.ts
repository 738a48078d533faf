/** The deployed handler. Each record says how it should fail, and each success leaves a line in a file. */
import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BusinessRuleError, consumer, json, RetryableError } from '../../../shared/entry/index.js';

export interface Order {
  id: string;
  /** Breaks a business rule of this name, until the test calls `fix(name)`. */
  breaks?: string;
  /** Meets a transient error on this many tries. With 99 it never succeeds. */
  failsFor?: number;
  crash?: 'exit' | 'loop';
  /** Its first try ignores the signal, and goes on once the test calls `fix(name)`. */
  stallsUntil?: string;
  publishTo?: string;
}

const folder = process.env.TEST_FOLDER as string;

export const handler = consumer({
  value: json(),
  ordering: (process.env.TEST_ORDERING ?? 'invocation') as 'key',
  // A second is the shortest wait that goes through SQS.
  retry: { attempts: 2, delay: 1000, factor: 1, jitter: false },
  async process(record, { attempt, replay, publish }) {
    const order = record.value as Order;
    if (order.crash === 'exit') process.exit(1);
    while (order.crash === 'loop');
    while (order.stallsUntil && attempt === 1 && !existsSync(join(folder, `fixed-${order.stallsUntil}`)))
      await sleep(20);
    if (order.breaks && !existsSync(join(folder, `fixed-${order.breaks}`))) {
      throw new BusinessRuleError(`breaks the ${order.breaks} rule`);
    }
    // A cause of its own, since a record is held while others fail alike.
    if (order.failsFor === 99) throw new RetryableError('the dependency fails on this record');
    if (attempt <= (order.failsFor ?? 0)) throw new RetryableError('the dependency answered 503');
    if (order.publishTo) publish({ topic: order.publishTo, key: order.id, value: order.id });
    const effect = {
      id: order.id,
      key: record.key,
      offset: record.offset,
      attempt,
      replay: replay?.id ?? null,
    };
    appendFileSync(join(folder, 'effects.jsonl'), `${JSON.stringify(effect)}\n`);
  },
});
