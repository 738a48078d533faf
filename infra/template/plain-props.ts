/** Turns props that were written in a file into those of `KafkaPipeline`, which checks their values. */
import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import { closest } from 'fastest-levenshtein';
import { parseDuration } from '../../shared/archive/time.js';
import { invalidOption } from '../../shared/base/dlq-error.js';
import type { PipelineProps } from '../plan/props.js';

type Kind = 'text' | 'number' | 'boolean' | 'list' | 'map' | 'duration';

/** The props that need no CDK object, and what each may be. */
const PLAIN_PROPS = {
  name: ['text'],
  entry: ['text'],
  handler: ['text'],
  topic: ['text', 'list'],
  topicPattern: ['text'],
  consumerGroupId: ['text', 'map'],
  previousConsumerGroupId: ['text', 'map'],
  startFrom: ['text', 'map'],
  publishesTo: ['list'],
  replaysTo: ['list'],
  importsFrom: ['list'],
  createMissingTopics: ['boolean'],
  dlq: ['map'],
  exactlyOnce: ['boolean', 'map'],
  glueRegistry: ['boolean'],
  batchSize: ['number'],
  maxBatchingWindow: ['duration'],
  enabled: ['boolean'],
  reservedConcurrency: ['number'],
  provisionedPollers: ['map'],
  filters: ['list'],
  autoReplay: ['boolean', 'map'],
  alias: ['text'],
  mask: ['list'],
  retryConcurrency: ['number'],
  environment: ['map'],
  memorySize: ['number'],
  timeout: ['duration'],
  bundling: ['map'],
  archiveRetention: ['duration'],
  logRetention: ['number'],
  removalPolicy: ['text'],
  alarmThresholds: ['map'],
  sourceRetention: ['duration'],
  runbookUrl: ['text'],
  notifyOnClear: ['boolean'],
  dashboard: ['boolean'],
  athena: ['boolean'],
} satisfies Partial<Record<keyof PipelineProps, Kind[]>>;

const NESTED_DURATIONS: Record<string, string[]> = {
  dlq: ['retention'],
  alarmThresholds: ['owedAge', 'retryAge', 'holdAge', 'pauseAge'],
  autoReplay: ['maxAge'],
};

const REMOVAL_POLICIES: readonly unknown[] = [RemovalPolicy.RETAIN, RemovalPolicy.DESTROY];

function kindOf(value: unknown): string {
  if (Array.isArray(value)) return 'list';
  if (typeof value === 'string') return 'text';
  return typeof value === 'object' && value !== null ? 'map' : typeof value;
}

function duration(name: string, value: unknown): Duration {
  const ms = typeof value === 'string' ? parseDuration(value) : null;
  if (ms !== null) return Duration.millis(ms);
  throw invalidOption(
    name,
    `is ${JSON.stringify(value)}; write a duration with its unit, such as 90s, 2m or 30d`,
  );
}

function convert(name: string, value: unknown): unknown {
  if (!Object.hasOwn(PLAIN_PROPS, name)) {
    const nearest = closest(name, Object.keys(PLAIN_PROPS));
    throw invalidOption(name, `is not a prop that a template can take; the nearest is "${nearest}"`);
  }
  const kinds: string[] = PLAIN_PROPS[name as keyof typeof PLAIN_PROPS];
  if (name === 'archiveRetention' && value === 'forever') return value;
  if (kinds.includes('duration')) return duration(name, value);
  if (!kinds.includes(kindOf(value))) {
    throw invalidOption(name, `is ${JSON.stringify(value)}; it should be of the kind ${kinds.join(' or ')}`);
  }
  if (name === 'removalPolicy' && !REMOVAL_POLICIES.includes(value)) {
    throw invalidOption(name, `is "${value}"; use ${REMOVAL_POLICIES.join(' or ')}`);
  }
  if (name === 'filters') return (value as object[]).map((pattern) => ({ pattern: JSON.stringify(pattern) }));
  if (kindOf(value) !== 'map') return value;
  const fields = Object.entries(value as object).map(([field, given]) => {
    if (name === 'environment' && typeof given !== 'string') {
      throw invalidOption(
        `${name}.${field}`,
        `is ${JSON.stringify(given)}; put it in quotes, since a variable is text`,
      );
    }
    return [field, NESTED_DURATIONS[name]?.includes(field) ? duration(`${name}.${field}`, given) : given];
  });
  return Object.fromEntries(fields);
}

export function pipelineProps(plain: Record<string, unknown>): Omit<PipelineProps, 'source'> {
  const given = Object.entries(plain).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([name, value]) => [name, convert(name, value)])) as never;
}
