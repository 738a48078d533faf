/** The props, checked and with their defaults: what the pipeline reads and writes, before any resource is made. */
import { Duration, Stack } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { parsePosition } from '../../shared/archive/positions.js';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { defaultGroup, type PipelineTopics } from '../../shared/deployment/pipeline-topics.js';
import type { SourceStart } from '../../shared/deployment/set-up/requests.js';
import type { ExactlyOnceSettings } from '../../shared/deployment/settings.js';
import { allDlqTopics, checkDlqSettings, type DlqSettings } from '../../shared/envelope/dlq-topics.js';
import type { HealSettings } from '../../shared/replay/heal/settings.js';
import { healSettingsOf } from './auto-replay.js';
import { checkExistingFunction, timeoutOf } from './check-function.js';
import { checkProps, checkTopic, topicList } from './check-props.js';
import { checkPrefixesApart, exactlyOnceOf } from './exactly-once.js';
import { claimName } from './names.js';
import { joinPollerGroup } from './poller-groups.js';
import type { PerTopic, ResolvedProps } from './props.js';
import { sourceRetentionOf } from './thresholds.js';
import { planPattern, type TopicPattern } from './topic-pattern.js';
import type { YamlEntry } from './yaml-entry.js';

const DEFAULT_DLQ_RETENTION = Duration.days(7);
/** Every topic adds to the SSM parameter (8 KB), the environment (4 KB) and the roles' policies (10 KB). */
const MAX_TOPICS = 20;

export interface PlannedSource extends SourceStart {
  previousGroupId?: string;
}

export interface Plan {
  name: string;
  sources: PlannedSource[];
  sourceTopics: string[];
  pattern: TopicPattern | undefined;
  /** What IAM lets the pipeline read: its sources, or its pattern as a wildcard. */
  grantedSources: Pick<PlannedSource, 'topic' | 'groupId' | 'continues'>[];
  dlq: DlqSettings;
  dlqTopics: string[];
  dlqRetention: Duration;
  /** Stands in where the broker does not say. */
  sourceRetention: Duration;
  publishTopics: string[];
  /** As its helper functions are told them. */
  topics: PipelineTopics;
  timeout: Duration;
  autoReplay: HealSettings | undefined;
  exactlyOnce: ExactlyOnceSettings | undefined;
  yaml?: YamlEntry | undefined;
}

/** What Lambda accepts, less the `*` that would widen the group's IAM grant. */
const GROUP_ID = /^[A-Za-z0-9/:_+=.@-]{1,200}$/;

/** By stack and by platform. An app's other stacks may be for other accounts, where the same names are free. */
const plansTogether = new WeakMap<Construct, Plan[]>();

export function planPipeline(scope: Construct, props: ResolvedProps): Plan {
  const { name } = props;
  checkProps(props);
  checkExistingFunction(scope, props);

  const sourceTopics = topicList('topic', props.topic);
  const pattern = planPattern(props);
  if ((sourceTopics.length === 0 && !pattern) || sourceTopics.length > MAX_TOPICS) {
    throw invalidOption('topic', `names ${sourceTopics.length} topics; a pipeline reads 1 to ${MAX_TOPICS}`);
  }
  const { topic, topicPerTier, keyBy, layout, payloads } = props.dlq ?? {};
  const dlq = { topic, topicPerTier, keyBy, layout, payloads };
  checkDlqSettings(dlq);

  const sources = planSources(props, sourceTopics);
  const plan: Plan = {
    name,
    sources,
    sourceTopics,
    pattern,
    grantedSources: pattern ? [pattern.granted] : sources,
    dlq,
    dlqTopics: allDlqTopics(name, dlq),
    dlqRetention: props.dlq?.retention ?? DEFAULT_DLQ_RETENTION,
    sourceRetention: sourceRetentionOf(props),
    publishTopics: topicList('publishesTo', props.publishesTo),
    topics: {
      pipeline: name,
      dlq,
      sources,
      topicPattern: pattern && String(props.topicPattern),
      replayTopics: topicList('replaysTo', props.replaysTo ?? sourceTopics),
      importTopics: topicList('importsFrom', props.importsFrom),
    },
    timeout: timeoutOf(props),
    autoReplay: healSettingsOf(props),
    exactlyOnce: exactlyOnceOf(props),
  };
  for (const dlqTopic of plan.dlqTopics) {
    checkTopic('dlq.topic', dlqTopic);
    if (sourceTopics.includes(dlqTopic)) {
      throw invalidOption('topic', `names ${dlqTopic}, the pipeline's own DLQ, so its failures would loop`);
    }
  }
  for (const home of [Stack.of(scope), props.platform ?? []].flat()) {
    const siblings = plansTogether.get(home) ?? [];
    checkApart(plan, siblings);
    plansTogether.set(home, [...siblings, plan]);
  }
  claimName(scope, 'pipeline', name);
  joinPollerGroup(scope, props, sourceTopics.length);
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

function checkGroup(option: string, groupId: string, topic: string): string {
  if (GROUP_ID.test(groupId)) return groupId;
  throw invalidOption(
    option,
    `is "${groupId}" for ${topic}; set it to at most 200 letters, digits and / : _ + = . @ -`,
  );
}

function planSources(props: ResolvedProps, topics: readonly string[]): PlannedSource[] {
  const groupFor = (
    option: 'consumerGroupId' | 'previousConsumerGroupId',
    topic: string,
  ): string | undefined => {
    const groupId = forTopic(option, props[option], topic, topics);
    return groupId === undefined ? undefined : checkGroup(option, groupId, topic);
  };
  return topics.map((topic) => {
    const groupId =
      groupFor('consumerGroupId', topic) ??
      checkGroup('consumerGroupId', defaultGroup(props.name, topic), topic);
    const previousGroupId = groupFor('previousConsumerGroupId', topic);
    if (previousGroupId === groupId) {
      throw invalidOption(
        'previousConsumerGroupId',
        `is "${groupId}", as is the group now; set the new consumerGroupId`,
      );
    }
    const given = forTopic('startFrom', props.startFrom, topic, topics);
    const start = parsePosition(given ?? 'earliest', { name: 'startFrom' });
    const isShared = topics.length > 1 && typeof props.startFrom === 'string';
    if (start.kind === 'offsets' && isShared && start.offsets.some((offset) => !offset.topic)) {
      throw invalidOption('startFrom', `gives offsets for several topics at once; write { '${topic}': '…' }`);
    }
    return {
      topic,
      groupId,
      start,
      previousGroupId,
      continues: given === undefined ? previousGroupId : undefined,
    };
  });
}

function checkApart(plan: Plan, siblings: readonly Plan[]): void {
  for (const sibling of siblings) {
    if (sibling.name === plan.name) {
      throw invalidOption(
        'name',
        `is "${plan.name}" for two pipelines of one stack or platform; give each its own`,
      );
    }
    checkPrefixesApart(plan, sibling);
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
