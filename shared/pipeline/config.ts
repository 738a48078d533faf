/** The user's options, checked at start-up and with their defaults filled in. */
import { invalidOption } from '../base/dlq-error.js';
import { DAY, MINUTE, SECOND } from '../base/limits.js';
import {
  checkOptions,
  eitherRule,
  FUNCTION_RULE,
  numberRule,
  OBJECT_RULE,
  oneOfRule,
  type Rule,
  TEXT_RULE,
  wholeNumberRule,
} from '../base/option-rules.js';
import type { RetryPolicy } from '../failure/backoff.js';
import type { Classifier } from '../failure/classify.js';
import type { Redactor } from '../failure/describe.js';
import { type HeaderFilter, headerFilter } from '../record/header-filter.js';
import type {
  Around,
  BreakerOptions,
  ErrorBudget,
  PipelineOptions,
  RoutedConsumerOptions,
} from './options.js';
import { ORDERINGS, type OrderRules } from './ordering/rules.js';
import {
  DEFAULT_TIMEOUT,
  HANDLER_RULES,
  type HandlerOptions,
  type RouteConfig,
  readRetry,
  readRoute,
  readRoutes,
} from './routes.js';
import { TRACER, type Tracer } from './tracer.js';

export type AnyOptions = HandlerOptions &
  PipelineOptions<unknown, unknown> &
  Partial<Pick<RoutedConsumerOptions, 'routes' | 'otherwise'>>;

export type BreakerConfig = Omit<BreakerOptions, 'maxPause'> & Partial<BreakerOptions>;

export interface Config extends Pick<AnyOptions, 'onRetry' | 'onDeadLetter'> {
  routes: readonly RouteConfig[];
  otherwise: 'skip' | 'dead-letter';
  filter: HeaderFilter | null;
  /** For a record that fails before it has a route. */
  retry: RetryPolicy;
  concurrency: number;
  order: OrderRules;
  isExactlyOnce: boolean;
  timeout: number;
  rate: number | null;
  classify: Classifier | undefined;
  redact: Redactor | undefined;
  /** In lower case. */
  dropHeaders: readonly string[] | undefined;
  breaker: BreakerConfig | null;
  errorBudget: Required<ErrorBudget> | null;
  around: readonly Around[];
  tracer: Tracer | undefined;
}

const DEFAULT_CONCURRENCY = 16;
const DEFAULT_BREAKER: BreakerConfig = { keys: 20, backlog: 100_000 };
/** The names in `dropHeaders` travel in each queue message, within its wrapper. */
const DROPPED_HEADERS_MAX = 4096;
const NO_LIMIT = Number.POSITIVE_INFINITY;
const DEFAULT_BUDGET: Required<ErrorBudget> = { count: NO_LIMIT, share: NO_LIMIT, window: 5 * MINUTE };

const milliseconds = (least: number, most: number): Rule => numberRule(least, most, 'milliseconds');

function listRule(expected: string, accepts: (list: unknown[]) => boolean): Rule {
  return { expected, accepts: (value) => Array.isArray(value) && accepts(value) };
}

const RULES: Record<keyof AnyOptions, Rule> = {
  ...HANDLER_RULES,
  routes: listRule(
    'a list of one or more route()',
    (list) => list.length > 0 && list.every(OBJECT_RULE.accepts),
  ),
  otherwise: oneOfRule('skip', 'dead-letter'),
  headerFilter: TEXT_RULE,
  ordering: oneOfRule(...ORDERINGS),
  stale: oneOfRule('skip', 'send'),
  delivery: oneOfRule('at-least-once', 'exactly-once'),
  classify: FUNCTION_RULE,
  redact: FUNCTION_RULE,
  dropHeaders: listRule(
    `a list of names, of up to ${DROPPED_HEADERS_MAX} bytes in all`,
    (list) => list.every(TEXT_RULE.accepts) && Buffer.byteLength(JSON.stringify(list)) <= DROPPED_HEADERS_MAX,
  ),
  breaker: eitherRule(oneOfRule(true, false), OBJECT_RULE),
  errorBudget: OBJECT_RULE,
  around: eitherRule(
    FUNCTION_RULE,
    listRule('a list of functions', (list) => list.every(FUNCTION_RULE.accepts)),
  ),
  onRetry: FUNCTION_RULE,
  onDeadLetter: FUNCTION_RULE,
};

const BREAKER_RULES: Record<keyof BreakerOptions, Rule> = {
  keys: wholeNumberRule(2),
  backlog: wholeNumberRule(1),
  maxPause: milliseconds(SECOND, 14 * DAY),
};

const BUDGET_RULES: Record<keyof ErrorBudget, Rule> = {
  count: wholeNumberRule(0),
  share: numberRule(0, 1, 'a share'),
  window: milliseconds(SECOND, DAY),
};

/** Each route has these of its own, since they decide its records' types. */
const ROUTE_ONLY = ['process', 'processBatch', 'value', 'key', 'tombstones'] as const;

function routesOf(options: AnyOptions): RouteConfig[] {
  if (!options.routes) {
    if (options.otherwise) throw invalidOption('otherwise', 'is only for "routes"');
    const { concurrency: _, rate: __, ...own } = options;
    return [readRoute(own, {})];
  }
  const misplaced = ROUTE_ONLY.find((name) => name in options);
  if (misplaced) throw invalidOption(misplaced, 'cannot stand beside "routes". Move it into a route()');
  return readRoutes(options.routes, options);
}

function readBreaker(breaker: AnyOptions['breaker'] = true): BreakerConfig | null {
  if (typeof breaker === 'boolean') return breaker ? DEFAULT_BREAKER : null;
  return { ...DEFAULT_BREAKER, ...checkOptions(breaker, BREAKER_RULES, 'breaker.') };
}

function readBudget(budget: ErrorBudget): Required<ErrorBudget> {
  const set = checkOptions(budget, BUDGET_RULES, 'errorBudget.');
  if (set.count === undefined && set.share === undefined) {
    throw invalidOption('errorBudget', 'needs a count, a share or both');
  }
  return { ...DEFAULT_BUDGET, ...set };
}

function readOrder({ ordering = 'key', stale }: AnyOptions, routes: readonly RouteConfig[]): OrderRules {
  if (ordering === 'strict' && stale === 'skip')
    throw invalidOption('stale', "cannot be 'skip' with ordering: 'strict', where every record counts");
  const changeFormats = routes.flatMap(({ value }) => value.changeData ?? []);
  const implied = ordering === 'strict' ? 'send' : changeFormats.length === routes.length ? 'skip' : null;
  return { ordering, stale: stale ?? implied, changeData: changeFormats[0] ?? null };
}

export function readOptions(given: AnyOptions): Config {
  const options = checkOptions(OBJECT_RULE.accepts(given) ? given : ({} as AnyOptions), RULES);
  const around: (Around & { [TRACER]?: Tracer })[] = [options.around ?? []].flat();
  const routes = routesOf(options);
  return {
    routes,
    otherwise: options.otherwise ?? 'dead-letter',
    filter: options.headerFilter === undefined ? null : headerFilter(options.headerFilter),
    retry: readRetry(options.retry),
    concurrency: options.concurrency ?? DEFAULT_CONCURRENCY,
    order: readOrder(options, routes),
    isExactlyOnce: options.delivery === 'exactly-once',
    rate: options.rate ?? null,
    timeout: options.timeout ?? DEFAULT_TIMEOUT,
    classify: options.classify,
    redact: options.redact,
    dropHeaders: options.dropHeaders?.map((name) => name.toLowerCase()),
    breaker: readBreaker(options.breaker),
    errorBudget: options.errorBudget ? readBudget(options.errorBudget) : null,
    around,
    tracer: around.find((wrapper) => wrapper[TRACER])?.[TRACER],
    onRetry: options.onRetry,
    onDeadLetter: options.onDeadLetter,
  };
}
