/** A handler with its formats and its retries. A consumer with `process` or `processBatch` has one route, for everything. */
import { invalidOption } from '../base/dlq-error.js';
import { LONGEST_WAIT_MS, SECOND } from '../base/limits.js';
import {
  checkOptions,
  eitherRule,
  FUNCTION_RULE,
  numberRule,
  OBJECT_RULE,
  oneOfRule,
  type Rule,
  wholeNumberRule,
} from '../base/option-rules.js';
import { DEFAULT_RETRY, type RetryPolicy } from '../failure/backoff.js';
import type { Format } from '../formats/format.js';
import { json } from '../formats/json.js';
import { type Source, toBytes, toStoredHeaders } from '../record/source.js';
import { LONGEST_INVOCATION_MS } from './limits.js';
import type {
  FieldValue,
  LoadOptions,
  ProcessBatchOption,
  ProcessOption,
  RecordOptions,
  Route,
  RouteMatch,
  RouteOptions,
  Tombstones,
} from './options.js';
import { BatchSizes } from './run/batch-sizes.js';
import { EarlyTimeout } from './run/early-timeout.js';

/** The options that a route and a consumer without routes have in common, before they are checked. */
export interface HandlerOptions extends RecordOptions<unknown, unknown, Tombstones>, LoadOptions {
  process?: ProcessOption<unknown, unknown, Tombstones>['process'];
  processBatch?: ProcessBatchOption<unknown, unknown, Tombstones>['processBatch'];
  batch?: { size?: number };
}

export interface RouteConfig {
  /** Null where it takes every topic and header. */
  matchesSource: ((source: Pick<Source, 'topic' | 'headers'>) => boolean) | null;
  matchesValue: ((value: unknown) => boolean) | null;
  value: Format<unknown>;
  key: Format<unknown> | null;
  tombstones: Tombstones;
  retry: RetryPolicy;
  timeout: number;
  earlyTimeout: EarlyTimeout;
  /** Null where it has none of its own. */
  concurrency: number | null;
  rate: number | null;
  /** A route has one of these two. */
  process: NonNullable<HandlerOptions['process']> | null;
  batch: { process: NonNullable<HandlerOptions['processBatch']>; sizes: BatchSizes } | null;
}

const DEFAULT_BATCH_SIZE = 1000;
export const DEFAULT_TIMEOUT: number = 30 * SECOND;

const FORMAT_RULE: Rule = {
  expected: 'a format, such as json() or json(schema)',
  accepts: (value) =>
    OBJECT_RULE.accepts(value) &&
    typeof (value as Format<unknown>).decode === 'function' &&
    // A zod schema has a decode method too.
    !('~standard' in (value as object)),
};

export const HANDLER_RULES: Record<keyof HandlerOptions, Rule> = {
  value: FORMAT_RULE,
  key: FORMAT_RULE,
  process: FUNCTION_RULE,
  processBatch: FUNCTION_RULE,
  batch: OBJECT_RULE,
  tombstones: oneOfRule('skip', 'process'),
  retry: OBJECT_RULE,
  concurrency: wholeNumberRule(1),
  timeout: numberRule(1, LONGEST_INVOCATION_MS, 'milliseconds'),
  rate: numberRule(0.001, 1_000_000, 'records a second'),
};

const RETRY_RULES: Record<keyof RetryPolicy, Rule> = {
  attempts: wholeNumberRule(0),
  delay: numberRule(0, LONGEST_WAIT_MS, 'milliseconds'),
  factor: numberRule(1, 1000),
  maxDelay: numberRule(0, LONGEST_WAIT_MS, 'milliseconds'),
  jitter: eitherRule(oneOfRule(true, false), numberRule(0, 1, 'a share')),
  unknown: wholeNumberRule(0),
};

const listOf = <T>(value: T | readonly T[]): readonly T[] => (Array.isArray(value) ? value : [value as T]);
const isText = (value: unknown): boolean => typeof value === 'string';
const isFieldValue = (value: unknown): boolean =>
  value === null || ['string', 'number', 'bigint', 'boolean'].includes(typeof value);
const isOneOrMore = (value: unknown, accepts: (item: unknown) => boolean): boolean =>
  listOf(value).length > 0 && listOf(value).every(accepts);

function entriesRule(example: string, accepts: (item: unknown) => boolean): Rule {
  return {
    expected: `an object such as ${example}, whose values may be lists`,
    accepts: (value) =>
      OBJECT_RULE.accepts(value) &&
      Object.values(value as object).every((item) => isOneOrMore(item, accepts)),
  };
}

const ROUTE_RULES: Record<keyof (HandlerOptions & RouteMatch), Rule> = {
  ...HANDLER_RULES,
  topic: {
    expected: 'a name, a list of names or a RegExp',
    accepts: (value) => value instanceof RegExp || isOneOrMore(value, isText),
  },
  header: entriesRule("{ ce_type: 'refund' }", isText),
  field: entriesRule("{ type: 'created' }", isFieldValue),
};

function sourceMatcher({ topic, header }: RouteMatch): RouteConfig['matchesSource'] {
  if (topic === undefined && header === undefined) return null;
  const headers = Object.entries(header ?? {});
  return (source) =>
    // Unlike `test`, `search` keeps no position between calls.
    (topic instanceof RegExp
      ? source.topic.search(topic) >= 0
      : listOf(topic ?? source.topic).includes(source.topic)) &&
    headers.every(([name, wanted]) => {
      const text = toBytes(
        source.headers.findLast((other) => other.name === name)?.value ?? null,
      )?.toString();
      return text !== undefined && listOf(wanted).includes(text);
    });
}

function fieldAt(value: unknown, path: string): unknown {
  if (typeof value !== 'object' || value === null) return undefined;
  const fields = value as Record<string, unknown>;
  const dot = path.indexOf('.');
  return dot < 0 || path in fields ? fields[path] : fieldAt(fields[path.slice(0, dot)], path.slice(dot + 1));
}

/** A format may give an integer as a number or as a bigint. */
function isSame(wanted: FieldValue, found: unknown): boolean {
  const isNumeric = (value: unknown): boolean => typeof value === 'number' || typeof value === 'bigint';
  return wanted === found || (isNumeric(wanted) && isNumeric(found) && String(wanted) === String(found));
}

function valueMatcher({ field }: RouteMatch): RouteConfig['matchesValue'] {
  if (field === undefined) return null;
  const fields = Object.entries(field);
  return (value) =>
    fields.every(([path, wanted]) => listOf(wanted).some((one) => isSame(one, fieldAt(value, path))));
}

export function readRetry(
  options: Partial<RetryPolicy> = {},
  base: RetryPolicy = DEFAULT_RETRY,
): RetryPolicy {
  return { ...base, ...checkOptions(options, RETRY_RULES, 'retry.') };
}

/** Takes options that have passed their rules. `defaults` are the consumer's. */
export function readRoute(options: HandlerOptions & RouteMatch, defaults: HandlerOptions): RouteConfig {
  const { process, processBatch } = options;
  if (process && processBatch) throw invalidOption('processBatch', 'cannot stand beside "process". Keep one');
  if (!process && !processBatch) {
    throw invalidOption('process', 'is missing. Write process(record) { … } or processBatch(records) { … }');
  }
  if (options.batch && !processBatch) throw invalidOption('batch', 'is only for "processBatch"');
  const batch = checkOptions({ ...defaults.batch, ...options.batch }, { size: wholeNumberRule(1) }, 'batch.');
  return {
    matchesSource: sourceMatcher(options),
    matchesValue: valueMatcher(options),
    value: options.value ?? json(),
    key: options.key ?? null,
    tombstones: options.tombstones ?? 'skip',
    retry: readRetry(options.retry, readRetry(defaults.retry)),
    timeout: options.timeout ?? defaults.timeout ?? DEFAULT_TIMEOUT,
    earlyTimeout: new EarlyTimeout(),
    concurrency: options.concurrency ?? null,
    rate: options.rate ?? null,
    process: process ?? null,
    batch: processBatch
      ? { process: processBatch, sizes: new BatchSizes(batch.size ?? DEFAULT_BATCH_SIZE) }
      : null,
  };
}

export function readRoutes(routes: readonly Route[], defaults: HandlerOptions): RouteConfig[] {
  return routes.map((given, index) =>
    readRoute(checkOptions(given as HandlerOptions & RouteMatch, ROUTE_RULES, `routes[${index}].`), defaults),
  );
}

/** For tools that show a dead letter. Among several routes, the first that has its topic and headers reads it. */
export function formatsOf(routes: readonly RouteConfig[]): Pick<RouteConfig, 'value' | 'key'> {
  const [only] = routes;
  if (only && routes.length === 1) return { value: only.value, key: only.key };
  const byRoute = (part: 'key' | 'value'): Format<unknown> => ({
    name: 'routes',
    decode(bytes, context) {
      const source = { topic: context.topic, headers: toStoredHeaders(context.headers) };
      const format = routes.find(({ matchesSource }) => matchesSource?.(source) ?? true)?.[part];
      return format ? (format.stages?.decoder ?? format).decode(bytes, context) : bytes.toString();
    },
  });
  return { value: byRoute('value'), key: routes.some(({ key }) => key) ? byRoute('key') : null };
}

/**
 * One of a consumer's `routes`: which records it takes, and their formats and handler.
 *
 * @example route({ topic: 'orders', field: { type: 'created' }, value: json(Created), process(record) {} });
 */
export function route<
  Value = unknown,
  Key = string | Buffer,
  T extends Tombstones = 'skip',
  const Topic extends string = string,
>(options: RouteOptions<Value, Key, T, Topic>): Route {
  return options as unknown as Route;
}
