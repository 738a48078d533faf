import middy, { type MiddyfiedHandler } from '@middy/core';
import type { Context, SQSBatchResponse } from 'aws-lambda';
import { type AnyOptions, type Config, readOptions } from './pipeline/config.js';
import { handleEvent } from './pipeline/dispatch.js';
import type { ConsumerOptions, DefaultKey } from './pipeline/options.js';
import { RUNTIME, type Runtime } from './runtime.js';
import { awsRuntime, loadSettings } from './wiring.js';

/** Takes Kafka events, and the events of its own retry queue. */
export type ConsumerHandler = MiddyfiedHandler<unknown, SQSBatchResponse | undefined, Error, Context>;

export type HandlerDetails = Pick<Config, 'ordering' | 'timeout' | 'value' | 'key'>;

// Registered, because the `dlq` command and the handler may each have their own copy of this package.
const DETAILS = Symbol.for('kafka-lambda-dlq.handler-details');

/**
 * Makes a Lambda handler that runs `process` on each record of a Kafka batch. A record that fails for a while is
 * retried through SQS, and one that cannot succeed becomes a dead letter. It is a middy handler, so `.use()` works.
 *
 * @example
 * export const handler = consumer({
 *   value: json(Order),
 *   async process(record, { step }) {
 *     await step('store', () => save(record.value));
 *   },
 * });
 */
export function consumer<Value = unknown, Key = DefaultKey, Tombstones extends 'skip' | 'process' = 'skip'>(
  options: ConsumerOptions<Value, Key, Tombstones>,
): ConsumerHandler {
  const config = readOptions(options as AnyOptions);
  const handle = async (
    event: unknown,
    context: Context & { [RUNTIME]?: Runtime },
  ): Promise<SQSBatchResponse | undefined> => {
    if (!context?.[RUNTIME]) await loadSettings();
    return handleEvent(config, event, context, () => context[RUNTIME] ?? awsRuntime());
  };
  // The pipeline keeps its own deadline; middy's would cut off the writing of outcomes.
  const handler = middy(handle, { timeoutEarlyInMillis: 0 });
  const { ordering, timeout, value, key } = config;
  return Object.defineProperty(handler, DETAILS, { value: { ordering, timeout, value, key } });
}

/** For local tools. Null when the handler is not one that `consumer()` returned, such as a wrapper around it. */
export function handlerDetails(handler: unknown): HandlerDetails | null {
  return (handler as { [DETAILS]?: HandlerDetails } | null | undefined)?.[DETAILS] ?? null;
}
