/** What the construct asks of its functions at deploy time. */

import type { Position } from '../../archive/positions.js';
import { MINUTE } from '../../base/limits.js';
import type { DlqSettings } from '../../envelope/dlq-topics.js';
import type { NewTopic } from '../../ports.js';

/** How long a denial may be IAM's delay and not a missing right. */
export const IAM_WAIT_MS = 2 * MINUTE;
/** A step that cannot reach something spends its time on timeouts, and must still get to say what it was. */
export const STEP_TIMEOUT_MS = IAM_WAIT_MS + 4 * MINUTE;
/** The function that waits for a step may first wait for its own rights, and must then answer CloudFormation. */
export const RELAY_TIMEOUT_MS = IAM_WAIT_MS + STEP_TIMEOUT_MS + MINUTE;

export const BROKERS_RESOURCE = 'Custom::KafkaBrokers';

export interface BrokersRequest {
  ClusterArn: string;
  Auth: string;
}

export const CONCURRENCY_RESOURCE = 'Custom::KafkaRetryConcurrency';

export interface ConcurrencyRequest {
  FunctionArn: string;
}

/** Any other resource has a function in the brokers' network run one step. */
export interface StepRequest {
  FunctionName: string;
  /** JSON, since CloudFormation turns every number and boolean into a string. */
  Input: string;
  /** An `Intent` as JSON, to hold against what is deployed before the step runs. */
  Intent?: string;
}

export interface TopicsInput {
  dlq: NewTopic[];
  /** Source and result topics, where the user has asked for them. */
  others: NewTopic[];
  registry?: { url: string; secretArn?: string };
}

/** The step runs before the pipeline has a deployment document, so it is told what that would say. */
export interface PlatformTopicsInput extends TopicsInput {
  pipeline: string;
  settings: DlqSettings;
  helperRoleArn: string;
}

export interface SourceStart {
  topic: string;
  groupId: string;
  start: Position;
  /** The group whose offsets this one starts from, in place of `start`. */
  continues?: string;
}

export interface PreflightInput {
  sources: SourceStart[];
  writes: string[];
  /** The prop `sourceRetention`. */
  retentionMs: number;
  /** The topics whose group this deploy changes. The relay adds them, from what is deployed. */
  regrouped?: string[];
  /** With `exactlyOnce`: what its ids start with, and the topics that its marks are on. */
  transactions?: { prefix: string; topics: string[] };
}
