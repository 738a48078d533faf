/** The user's options, checked at start-up and with their defaults filled in. */
import { invalidOption } from '../dlq-error.js';
import { DEFAULT_RETRY, type RetryPolicy } from '../failure/backoff.js';
import type { Classifier } from '../failure/classify.js';
import type { Redactor } from '../failure/describe.js';
import type { Format } from '../formats/format.js';
import { json } from '../formats/json.js';
import { DAY, HOUR, LONGEST_WAIT_MS, MINUTE, SECOND } from '../limits.js';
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
} from '../option-rules.js';
import { type HeaderFilter, headerFilter } from '../record/header-filter.js';
import { LONGEST_INVOCATION_MS } from './limits.js';
import type { BreakerOptions, ConsumerOptions, ErrorBudget } from './options.js';

export type AnyOptions = ConsumerOptions<unknown, unknown, 'skip' | 'process'>;

export interface Config {
  value: Format<unknown>;
  key: Format<unknown> | null;
  process: AnyOptions['process'];
  tombstones: 'skip' | 'process';
  filter: HeaderFilter | null;
  retry: RetryPolicy;
  concurrency: number;
  ordering: 'invocation' | 'key';
  timeout: number;
  classify: Classifier | undefined;
  redact: Redactor | undefined;
  breaker: BreakerOptions | null;
  errorBudget: Required<ErrorBudget> | null;
}

const DEFAULT_CONCURRENCY = 16;
const DEFAULT_TIMEOUT = 30 * SECOND;
const DEFAULT_BREAKER: BreakerOptions = { keys: 20, backlog: 100_000, maxPause: HOUR };
const NO_LIMIT = Number.POSITIVE_INFINITY;
const DEFAULT_BUDGET: Required<ErrorBudget> = { count: NO_LIMIT, share: NO_LIMIT, window: 5 * MINUTE };

const milliseconds = (least: number, most: number): Rule => numberRule(least, most, 'milliseconds');

const FORMAT_RULE: Rule = {
  expected: 'a format, such as json() or json(schema)',
  accepts: (value) =>
    OBJECT_RULE.accepts(value) &&
    typeof (value as Format<unknown>).decode === 'function' &&
    // A zod schema has a decode method too.
    !('~standard' in (value as object)),
};

const RULES: Record<keyof AnyOptions, Rule> = {
  value: FORMAT_RULE,
  key: FORMAT_RULE,
  process: FUNCTION_RULE,
  tombstones: oneOfRule('skip', 'process'),
  headerFilter: TEXT_RULE,
  retry: OBJECT_RULE,
  concurrency: wholeNumberRule(1),
  ordering: oneOfRule('invocation', 'key'),
  timeout: milliseconds(1, LONGEST_INVOCATION_MS),
  classify: FUNCTION_RULE,
  redact: FUNCTION_RULE,
  breaker: eitherRule(oneOfRule(true, false), OBJECT_RULE),
  errorBudget: OBJECT_RULE,
};

const RETRY_RULES: Record<keyof RetryPolicy, Rule> = {
  unknown: wholeNumberRule(0),
  attempts: wholeNumberRule(0),
  delay: milliseconds(0, LONGEST_WAIT_MS),
  factor: numberRule(1, 1000),
  maxDelay: milliseconds(0, LONGEST_WAIT_MS),
  jitter: eitherRule(oneOfRule(true, false), numberRule(0, 1, 'a share')),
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

function readBreaker(breaker: AnyOptions['breaker'] = true): BreakerOptions | null {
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

export function readOptions(given: AnyOptions): Config {
  const options = checkOptions(OBJECT_RULE.accepts(given) ? given : ({} as AnyOptions), RULES);
  if (!options.process)
    throw invalidOption('process', 'is missing. Write consumer({ process(record) { … } })');
  return {
    value: options.value ?? json(),
    key: options.key ?? null,
    process: options.process,
    tombstones: options.tombstones ?? 'skip',
    filter: options.headerFilter === undefined ? null : headerFilter(options.headerFilter),
    retry: { ...DEFAULT_RETRY, ...checkOptions(options.retry ?? {}, RETRY_RULES, 'retry.') },
    concurrency: options.concurrency ?? DEFAULT_CONCURRENCY,
    ordering: options.ordering ?? 'invocation',
    timeout: options.timeout ?? DEFAULT_TIMEOUT,
    classify: options.classify,
    redact: options.redact,
    breaker: readBreaker(options.breaker),
    errorBudget: options.errorBudget ? readBudget(options.errorBudget) : null,
  };
}
