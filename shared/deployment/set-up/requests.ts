/** What the construct asks of its functions at deploy time. */
import { MINUTE } from '../../limits.js';
import type { Position } from '../positions.js';

/** A step that cannot reach something spends its time on timeouts, and must still get to say what it was. */
export const STEP_TIMEOUT_MS = 4 * MINUTE;
/** The function that waits for a step has this long, with time left to answer CloudFormation. */
export const RELAY_TIMEOUT_MS = STEP_TIMEOUT_MS + MINUTE;

export const BROKERS_RESOURCE = 'Custom::KafkaBrokers';

export interface BrokersRequest {
  ClusterArn: string;
  Auth: string;
}

/** Any other resource has a function in the brokers' network run one step. */
export interface StepRequest {
  FunctionName: string;
  /** JSON, since CloudFormation turns every number and boolean into a string. */
  Input: string;
}

export interface TopicSpec {
  topic: string;
  partitions: number;
  replicationFactor?: number;
  configs?: Record<string, string>;
}

export interface TopicsInput {
  dlq: TopicSpec[];
  /** Source and result topics, where the user has asked for them. */
  others: TopicSpec[];
  registry?: { url: string; secretArn?: string };
}

export interface ProofInput {
  sources: { topic: string; groupId: string; start: Position }[];
  writes: string[];
}
