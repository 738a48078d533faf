/** The props, checked and with their defaults: what the pipeline reads and writes, before any resource is made. */
import { type Duration, Stack, Token } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { PIPELINE_NAME, PIPELINE_NAME_RULE } from '../shared/deployment/document.js';
import { type Position, parsePosition } from '../shared/deployment/positions.js';
import { invalidOption } from '../shared/dlq-error.js';
import { AREAS } from '../shared/envelope/archive-layout.js';
import { checkDlqSettings, type DlqSettings, dlqTopics } from '../shared/envelope/dlq-topics.js';
import { checkProps, checkTopic, topicList } from './check-props.js';
import { DEFAULT_DLQ_RETENTION, DEFAULT_TIMEOUT, MAX_TOPICS } from './limits.js';
import type { KafkaPipelineProps, PerTopic } from './props.js';

export interface PlannedSource {
  topic: string;
  groupId: string;
  start: Position;
}

export interface Plan {
  name: string;
  sources: PlannedSource[];
  sourceTopics: string[];
  dlq: DlqSettings;
  dlqTopics: string[];
  dlqRetention: Duration;
  publishTopics: string[];
  replayTopics: string[];
  importTopics: string[];
  timeout: Duration;
}

/** What Lambda accepts, less the `*` that would widen the group's IAM grant. */
const GROUP_ID = /^[A-Za-z0-9/:_+=.@-]{1,200}$/;

const plansByStack = new WeakMap<Stack, Plan[]>();

export function planPipeline(scope: Construct, props: KafkaPipelineProps): Plan {
  const { name } = props;
  if (typeof name !== 'string' || !PIPELINE_NAME.test(name)) {
    const given = Token.isUnresolved(name) ? 'is known only at deploy time' : `is ${JSON.stringify(name)}`;
    throw invalidOption('name', `${given}; it should be ${PIPELINE_NAME_RULE}`);
  }
  checkProps(props);

  const sourceTopics = topicList('topic', props.topic);
  if (sourceTopics.length === 0 || sourceTopics.length > MAX_TOPICS) {
    throw invalidOption('topic', `names ${sourceTopics.length} topics; a pipeline reads 1 to ${MAX_TOPICS}`);
  }
  const { topic, topicPerTier, keyBy, layout } = props.dlq ?? {};
  const dlq = { topic, topicPerTier, keyBy, layout };
  checkDlqSettings(dlq);

  const plan: Plan = {
    name,
    sources: planSources(props, sourceTopics),
    sourceTopics,
    dlq,
    dlqTopics: AREAS.flatMap((area) => dlqTopics(name, dlq, area)),
    dlqRetention: props.dlq?.retention ?? DEFAULT_DLQ_RETENTION,
    publishTopics: topicList('publishesTo', props.publishesTo),
    replayTopics: topicList('replaysTo', props.replaysTo ?? sourceTopics),
    importTopics: topicList('importsFrom', props.importsFrom),
    timeout: props.timeout ?? DEFAULT_TIMEOUT,
  };
  for (const dlqTopic of plan.dlqTopics) {
    checkTopic('dlq.topic', dlqTopic);
    if (sourceTopics.includes(dlqTopic)) {
      throw invalidOption('topic', `names ${dlqTopic}, the pipeline's own DLQ, so its failures would loop`);
    }
  }
  const siblings = plansByStack.get(Stack.of(scope)) ?? [];
  checkApart(plan, siblings);
  plansByStack.set(Stack.of(scope), [...siblings, plan]);
  return plan;
}

function forTopic<T extends string | Date>(
  option: string,
  given: PerTopic<T> | undefined,
  topic: string,
  topics: readonly string[],
): T | undefined {
  if (typeof given !== 'object' || given instanceof Date) return given as T | undefined;
  const stray = Object.keys(given).find((key) => !topics.includes(key));
  if (stray) throw invalidOption(option, `names "${stray}", which is not among ${topics.join(', ')}`);
  return Object.hasOwn(given, topic) ? (given as Record<string, T>)[topic] : undefined;
}

function planSources(props: KafkaPipelineProps, topics: readonly string[]): PlannedSource[] {
  return topics.map((topic) => {
    const groupId =
      forTopic('consumerGroupId', props.consumerGroupId, topic, topics) ?? `${props.name}.${topic}`;
    if (!GROUP_ID.test(groupId)) {
      throw invalidOption(
        'consumerGroupId',
        `is "${groupId}" for ${topic}; set it to at most 200 letters, digits and / : _ + = . @ -`,
      );
    }
    const given = forTopic('startFrom', props.startFrom, topic, topics) ?? 'earliest';
    const start = parsePosition(given, { name: 'startFrom' });
    const isShared = topics.length > 1 && typeof props.startFrom === 'string';
    if (start.kind === 'offsets' && isShared && start.offsets.some((offset) => !offset.topic)) {
      throw invalidOption('startFrom', `gives offsets for several topics at once; write { '${topic}': '…' }`);
    }
    return { topic, groupId, start };
  });
}

function checkApart(plan: Plan, siblings: readonly Plan[]): void {
  for (const sibling of siblings) {
    if (sibling.name === plan.name) {
      throw invalidOption('name', `is "${plan.name}" for two pipelines of this stack; give each its own`);
    }
    const shared = plan.dlqTopics.find((topic) => sibling.dlqTopics.includes(topic));
    if (shared) {
      throw invalidOption(
        'dlq.topic',
        `gives ${shared} to both ${sibling.name} and ${plan.name}; give each its own`,
      );
    }
  }
  const groups = [...siblings, plan].flatMap(({ sources }) => sources.map(({ groupId }) => groupId));
  const repeated = groups.find((group, index) => groups.indexOf(group) !== index);
  if (repeated) {
    throw invalidOption(
      'consumerGroupId',
      `is "${repeated}" for two mappings, which Lambda refuses; give one for each topic, as { topic: 'group' }`,
    );
  }
}
