/** What the construct tells the `dlq` command about a deployed pipeline, in one SSM parameter. */
import { DlqError } from '../base/dlq-error.js';
import { checkVersion } from '../envelope/envelope.js';
import type { HealSettings } from '../replay/heal/settings.js';
import type { PipelineTopics, SourceGroup } from './pipeline-topics.js';
import type { ExactlyOnceSettings } from './settings.js';

export const DEPLOYMENT_VERSION = 1;

export const PARAMETER_PATH = '/kafka-lambda-dlq';

export function parameterName(pipeline: string): string {
  return `${PARAMETER_PATH}/${pipeline}`;
}

/**
 * The name is part of topics, S3 keys, IAM patterns and a parameter's path. Without dots or slashes, no pipeline's
 * names can fall under another's.
 */
export const PIPELINE_NAME = /^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$/;
export const PIPELINE_NAME_RULE = 'up to 48 letters, digits, "-" and "_", starting with a letter or digit';

export interface DeployedSource extends SourceGroup {
  /** Set where the mapping was made anew for a change of group. */
  previousGroupId?: string;
  /** The UUID of the topic's event source mapping. */
  mappingId: string;
}

export interface DeploymentDocument extends PipelineTopics {
  version: typeof DEPLOYMENT_VERSION;
  /** The archive is the prefix `<pipeline>/` of this bucket. */
  bucket: string;
  table: string;
  retryQueueUrl: string;
  lastResortQueueUrl: string;
  stateMachineArn: string;
  alarmTopicArn: string;
  /** How long a pause may last before it alarms. */
  pauseAlarmSeconds: number;
  sources: DeployedSource[];
  /** The UUIDs of the two queues' event source mappings. */
  retryMappingId: string;
  lastResortMappingId: string;
  /** Paths of fields, and names of headers, that the command and the console hide. */
  mask?: string[];
  /** For `dlq erase` to say how long copies last. `logs` is null where they are kept for good or not by us. */
  retentionDays?: { dlq: number; logs: number | null };
  /** Function names. `reader` and `writer` stand in the brokers' network for callers outside it. */
  functions: { consumer: string; retry: string; reader: string; writer: string };
  /** The alias of the consumer and the retry function that the mappings call. */
  alias?: string;
  /** False where the topics' mappings were deployed switched off. */
  enabled?: boolean;
  /** The name of the CloudFormation stack that owns the pipeline. */
  stack?: string;
  /** The topics that the handler may publish to. */
  publishTopics?: string[];
  autoReplay?: HealSettings;
  exactlyOnce?: ExactlyOnceSettings;
  /** The name of the platform whose functions and state machine the pipeline shares. */
  platform?: string;
  /** What a platform's functions assume to act on this pipeline. */
  helperRoleArn?: string;
}

/** Lambda refuses an alias of digits alone, which a pipeline's name may be. */
const ALIAS_PREFIX = 'pipeline-';

/** The alias through which one pipeline's operators call a platform's function. */
export function pipelineAlias(pipeline: string): string {
  return ALIAS_PREFIX + pipeline;
}

export function pipelineOfAlias(invokedFunctionArn: string): string | undefined {
  const qualifier = invokedFunctionArn.split(':')[7];
  return qualifier?.startsWith(ALIAS_PREFIX) ? qualifier.slice(ALIAS_PREFIX.length) : undefined;
}

export function parseDeployment(pipeline: string, json: string): DeploymentDocument {
  let document: Partial<DeploymentDocument> | null = null;
  try {
    document = JSON.parse(json);
  } catch {
    // Reported below, like any other foreign value.
  }
  if (typeof document?.version === 'number') {
    checkVersion('deployment', document.version, DEPLOYMENT_VERSION);
    if (document.pipeline === pipeline && document.bucket && document.functions) {
      return document as DeploymentDocument;
    }
  }
  throw new DlqError(
    'NOT_A_DEPLOYMENT',
    `The SSM parameter ${parameterName(pipeline)} does not describe a pipeline. Only KafkaPipeline should write it: restore its previous version from the parameter's history.`,
  );
}
