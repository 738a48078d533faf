/** Refuses at synth what would fail minutes into a deploy, or later. */

import { Duration, Token } from 'aws-cdk-lib';
import { maskOf } from '../../shared/archive/mask/mask.js';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { DAY, LAMBDA_MAX_RECORDS, SECOND } from '../../shared/base/limits.js';
import { PIPELINE_NAME, PIPELINE_NAME_RULE } from '../../shared/deployment/document.js';
import { RETRY_CONCURRENCY_RANGE } from '../../shared/deployment/retry-concurrency.js';
import { SETTINGS_VARIABLE } from '../../shared/deployment/settings.js';
import { isFlinkLayout } from '../../shared/envelope/dlq-topics.js';
import { TOPIC_NAME } from '../../shared/record/topic-name.js';
import { MAX_TIMEOUT, POLLERS } from './limits.js';
import type { DlqProps, PipelineProps } from './props.js';

const MAX_BATCHING_WINDOW = Duration.minutes(5);
/** Lambda's quota is 5 filters a mapping, and can be raised to this. */
const MAX_FILTERS = 10;

export function checkName(name: unknown): void {
  if (typeof name === 'string' && PIPELINE_NAME.test(name)) return;
  const given = Token.isUnresolved(name) ? 'is known only at deploy time' : `is ${JSON.stringify(name)}`;
  throw invalidOption('name', `${given}; it should be ${PIPELINE_NAME_RULE}`);
}

export function checkSource(source: PipelineProps['source']): void {
  if (source?._details) return;
  throw invalidOption('source', 'should come from KafkaSource.msk() or KafkaSource.selfManaged()');
}

export function checkTopic(option: string, topic: unknown): void {
  if (Token.isUnresolved(topic)) {
    throw invalidOption(
      option,
      'has a topic known only at deploy time; grants and groups need its name at synth',
    );
  }
  if (typeof topic !== 'string' || !TOPIC_NAME.test(topic)) {
    throw invalidOption(
      option,
      `has ${JSON.stringify(topic)}; a topic's name is up to 249 letters, digits, ".", "_" and "-", and several go in an array`,
    );
  }
}

export function topicList(option: string, given: string | readonly string[] | undefined): string[] {
  const topics = [given ?? []].flat();
  for (const topic of topics) checkTopic(option, topic);
  return [...new Set(topics)];
}

function checkCount(option: string, value: number | undefined, least: number, most = Infinity): void {
  if (value === undefined || Token.isUnresolved(value)) return;
  if (Number.isInteger(value) && value >= least && value <= most) return;
  const range = most === Infinity ? `${least} or more` : `from ${least} to ${most}`;
  throw invalidOption(option, `is ${value}; it should be a whole number, ${range}`);
}

export function checkDuration(
  option: string,
  value: Duration | undefined,
  unit: 'seconds' | 'days',
  least: number,
  most?: Duration,
): void {
  if (value === undefined) return;
  if (typeof value?.toMilliseconds !== 'function' || value.isUnresolved()) {
    throw invalidOption(option, `should be a Duration known at synth, such as Duration.${unit}(30)`);
  }
  const units = value.toMilliseconds() / (unit === 'days' ? DAY : SECOND);
  if (
    Number.isInteger(units) &&
    units >= least &&
    value.toMilliseconds() <= (most?.toMilliseconds() ?? Infinity)
  ) {
    return;
  }
  const range = most ? `from ${least} up to ${most.toHumanString()}` : `${least} or more`;
  throw invalidOption(option, `is ${value.toHumanString()}; it should be whole ${unit}, ${range}`);
}

function checkDlq({
  partitions,
  replicationFactor,
  retention,
  config = {},
  layout,
  registry,
}: DlqProps): void {
  checkCount('dlq.partitions', partitions, 1);
  checkCount('dlq.replicationFactor', replicationFactor, 1);
  checkDuration('dlq.retention', retention, 'seconds', 1);
  if ('retention.ms' in config) throw invalidOption('dlq.config', 'sets retention.ms; use dlq.retention');
  if (isFlinkLayout(layout) && !registry?.url) {
    throw invalidOption('dlq.registry', `is required by the layout "${layout}", whose schemas it holds`);
  }
  if (registry && !isFlinkLayout(layout))
    throw invalidOption('dlq.registry', 'has a use only with a Flink layout');
  if (registry && /^\w+:\/\/[^/]*@/.test(registry.url)) {
    throw invalidOption(
      'dlq.registry.url',
      'holds credentials, which the template would show; use dlq.registry.secret',
    );
  }
}

const ALIAS = /^(?!\d+$)[\w-]{1,128}$/;

const RECORD_FIELD = /^(key|headers|topic|partition|offset|timestamp|timestampType)$/;

function fieldsOf(pattern: string): string[] {
  if (Token.isUnresolved(pattern)) return [];
  const named = ({ $or = [], ...fields }: { $or?: object[] }): string[] => [
    ...Object.keys(fields),
    ...$or.flatMap(named),
  ];
  try {
    return named(JSON.parse(pattern));
  } catch {
    throw invalidOption('filters', `has the pattern ${pattern}, which is not a JSON object`);
  }
}

function checkMapping({ filters = [], provisionedPollers = {}, alias }: PipelineProps): void {
  if (!Array.isArray(filters) || filters.some((filter) => typeof filter?.pattern !== 'string')) {
    throw invalidOption(
      'filters',
      'should be a list such as [FilterCriteria.filter({ value: { type: ["order"] } })]',
    );
  }
  const stray = filters.flatMap(({ pattern }) => fieldsOf(pattern)).find((field) => field !== 'value');
  if (stray) {
    const fix = RECORD_FIELD.test(stray)
      ? "use the handler's headerFilter or routes"
      : `write { value: { ${stray}: … } }`;
    throw invalidOption(
      'filters',
      `names "${stray}", and Lambda filters a Kafka record only on its value; ${fix}`,
    );
  }
  if (filters.length > MAX_FILTERS)
    throw invalidOption('filters', `has ${filters.length}; Lambda takes up to ${MAX_FILTERS}`);
  const {
    minimumPollers = 1,
    maximumPollers = POLLERS.defaultMaximum,
    pollerGroupName: _,
    ...others
  } = provisionedPollers;
  if (typeof provisionedPollers !== 'object' || Object.keys(others).length > 0) {
    throw invalidOption('provisionedPollers', 'should read { minimumPollers, maximumPollers }');
  }
  checkCount('provisionedPollers.minimumPollers', minimumPollers, 1, POLLERS.highestMinimum);
  const least = Token.isUnresolved(minimumPollers) ? 1 : minimumPollers;
  checkCount('provisionedPollers.maximumPollers', maximumPollers, least, POLLERS.highestMaximum);
  if (alias !== undefined && !ALIAS.test(alias)) {
    throw invalidOption('alias', `is "${alias}"; use letters, digits, "-" and "_", as in "live"`);
  }
}

function checkMask(mask: readonly string[]): void {
  if (!Array.isArray(mask) || mask.some((path) => typeof path !== 'string')) {
    throw invalidOption('mask', "should be a list such as ['customer.email', 'authorization']");
  }
  maskOf(mask);
}

export function checkProps(props: PipelineProps): void {
  checkName(props.name);
  checkSource(props.source);
  checkMapping(props);
  checkMask(props.mask ?? []);
  checkCount('reservedConcurrency', props.reservedConcurrency, 1);
  checkCount('batchSize', props.batchSize, 1, LAMBDA_MAX_RECORDS);
  checkCount('retryConcurrency', props.retryConcurrency, ...RETRY_CONCURRENCY_RANGE);
  checkCount('memorySize', props.memorySize, 128);
  checkDuration('timeout', props.timeout, 'seconds', 1, MAX_TIMEOUT);
  checkDuration('maxBatchingWindow', props.maxBatchingWindow, 'seconds', 0, MAX_BATCHING_WINDOW);
  if (props.archiveRetention !== 'forever')
    checkDuration('archiveRetention', props.archiveRetention, 'days', 1);
  if (props.environment && SETTINGS_VARIABLE in props.environment) {
    throw invalidOption('environment', `sets ${SETTINGS_VARIABLE}, which the construct writes; rename yours`);
  }
  checkDlq(props.dlq ?? {});
}
