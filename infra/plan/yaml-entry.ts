/** A YAML file as a pipeline's `entry`: the props that it implies, and the module to bundle. */
import { Annotations, Token } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { handlerModule, isYamlFile } from '../../shared/yaml/handler-module.js';
import { readPipeline } from '../../shared/yaml/read-pipeline.js';
import type { PipelineProps } from './props.js';

export interface YamlEntry {
  props: Partial<PipelineProps>;
  module: string;
  /** Names with `*`, for output topics that are named after tables. Only IAM is told of them. */
  wildcardTopics: string[];
}

/** Undefined for a handler in code. */
export function yamlEntry(scope: Construct, given: PipelineProps): YamlEntry | undefined {
  const { entry, environment = {}, publishesTo } = given;
  if (typeof entry !== 'string' || !isYamlFile(entry)) return undefined;
  const known = Object.entries(environment).filter(([, value]) => !Token.isUnresolved(value));
  const { definition, groupId, transactionalIdPrefix, start, outputs } = readPipeline(entry, {
    ...process.env,
    ...Object.fromEntries(known),
  });
  const { topics, topicPattern } = definition.source;

  // Lambda refuses one group for two mappings.
  const groups =
    topics.length > 1 ? Object.fromEntries(topics.map((topic) => [topic, `${groupId}.${topic}`])) : groupId;
  const implied = {
    ...(topicPattern ? { topicPattern } : { topic: topics }),
    ...(groupId && { consumerGroupId: groups }),
    ...(start && { startFrom: start }),
    ...(definition.sink.delivery === 'exactly-once' && { exactlyOnce: { transactionalIdPrefix } }),
  };
  const repeated = Object.entries(given).find(
    ([name, value]) => value !== undefined && (name in implied || /^topic(?:Pattern)?$/.test(name)),
  );
  if (repeated) throw invalidOption(repeated[0], `comes from ${entry}; set it there, and remove it here`);

  const wildcardTopics = publishesTo ? [] : outputs.wildcards;
  const wide = wildcardTopics.find((topic) => topic.startsWith('*'));
  if (wide) {
    Annotations.of(scope).addWarningV2(
      'kafka-lambda-dlq:yamlOutputTopics',
      `${entry} names topics after tables of any database, so with MSK's IAM its functions may write every topic that matches ${wide}. List the topics in publishesTo, or give the sink a topic.`,
    );
  }
  return {
    props: { ...implied, publishesTo: [...new Set([...outputs.named, ...[publishesTo ?? []].flat()])] },
    module: handlerModule(definition),
    wildcardTopics,
  };
}
