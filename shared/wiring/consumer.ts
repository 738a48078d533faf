import type { MiddyfiedHandler } from '@middy/core';
import type { Context, SQSBatchResponse } from 'aws-lambda';
import { type AnyOptions, type Config, readOptions } from '../pipeline/config.js';
import { recognise } from '../pipeline/intake/event-kind.js';
import type {
  BatchConsumerOptions,
  ConsumerOptions,
  DefaultKey,
  RoutedConsumerOptions,
  Tombstones,
} from '../pipeline/options.js';
import { handleEvent } from '../pipeline/pipeline.js';
import { formatsOf } from '../pipeline/routes.js';
import { RUNTIME, type Runtime } from '../pipeline/runtime.js';
import { checkFilterable } from './filters.js';
import { withMiddleware } from './middleware.js';
import { awsRuntime, awsSettings, loadSettings } from './runtime.js';

/** Takes Kafka events, and the events of its own retry queue. */
export type ConsumerHandler = MiddyfiedHandler<unknown, SQSBatchResponse | undefined, Error, Context>;

export type HandlerDetails = Pick<Config, 'timeout'> & ReturnType<typeof formatsOf>;

// Registered, because the `dlq` command and the handler may each have their own copy of this package.
const DETAILS = Symbol.for('kafka-lambda-dlq.handler-details');

function deployedRuntime({ routes }: Config, event: unknown): Runtime {
  // Retries that are refused would use up their receives, where a batch only waits.
  if (awsSettings().isFiltered && recognise(event).origin === 'kafka')
    checkFilterable(routes.map(({ value }) => value));
  return awsRuntime();
}

/**
 * Makes a Lambda handler that gives each record to the first of `routes` that matches it.
 *
 * @example
 * export const handler = consumer({
 *   routes: [route({ topic: 'orders', value: json(Order), process(record) {} })],
 *   otherwise: 'skip',
 * });
 */
// Generic, or TypeScript would fix the types of a wrapped handler here, before it tries the other forms.
export function consumer<Routes>(options: RoutedConsumerOptions & { routes: Routes }): ConsumerHandler;
/**
 * Makes a Lambda handler that gives many records to one call. When a call throws, smaller calls find the bad records.
 *
 * @example
 * export const handler = consumer({
 *   value: json(Order),
 *   processBatch: (records, { signal }) => insertMany(records.map((record) => record.value), { signal }),
 * });
 */
export function consumer<Value = unknown, Key = DefaultKey, T extends Tombstones = 'skip'>(
  options: BatchConsumerOptions<Value, Key, T>,
): ConsumerHandler;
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
export function consumer<Value = unknown, Key = DefaultKey, T extends Tombstones = 'skip'>(
  options: ConsumerOptions<Value, Key, T>,
): ConsumerHandler;
export function consumer(options: object): ConsumerHandler {
  const config = readOptions(options as AnyOptions);
  const handle = async (
    event: unknown,
    context: Context & { [RUNTIME]?: Runtime },
  ): Promise<SQSBatchResponse | undefined> => {
    if (!context?.[RUNTIME]) await loadSettings();
    return handleEvent(config, event, context, () => context[RUNTIME] ?? deployedRuntime(config, event));
  };
  const handler = withMiddleware(handle);
  const { routes } = config;
  const timeout = Math.max(config.timeout, ...routes.map((route) => route.timeout));
  return Object.defineProperty(handler, DETAILS, { value: { timeout, ...formatsOf(routes) } });
}

/** For local tools. Null when the handler is not one that `consumer()` returned, such as a wrapper around it. */
export function handlerDetails(handler: unknown): HandlerDetails | null {
  return (handler as { [DETAILS]?: HandlerDetails } | null | undefined)?.[DETAILS] ?? null;
}
