/** What the pieces of the construct hand to one another. Nothing here is public. */
import type { Duration } from 'aws-cdk-lib';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction, RecursiveLoop } from 'aws-cdk-lib/aws-lambda';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';

/** What a role may touch of one pipeline. Whatever is left out is denied. */
export interface Access {
  /** Prefixes under the pipeline's own, such as `dead-letters/`; `''` is all of it. Reading includes listing. */
  archive?: { read?: readonly string[]; write?: readonly string[] };
  state?: 'read' | 'write';
  /** `inspect` is the queue's depth, which `send` includes. */
  retryQueue?: 'inspect' | 'send';
  /** `describe` reads a topic's settings. */
  topics?: Partial<Record<'read' | 'write' | 'describe' | 'create', readonly string[]>>;
  groups?: { describe?: readonly string[]; commit?: readonly string[] };
}

export interface FunctionSpec {
  /** A file in `functions/`, without its ending. */
  entry: string;
  /** Default: `handler`. */
  export?: string;
  description: string;
  /** Default: 1 minute. */
  timeout?: Duration;
  /** Default: 512. */
  memorySize?: number;
  /** Default: Lambda stops a message that keeps coming back. */
  recursiveLoop?: RecursiveLoop;
  /** Beside the pipeline's settings, which every function gets. */
  environment?: Record<string, string>;
  /**
   * With `topics`, the function runs in the brokers' network, from which only S3, SQS, DynamoDB and Secrets Manager
   * are known to be reachable. Without, it runs outside any VPC and cannot produce.
   */
  access: Access;
}

export interface PipelineParts {
  name: string;
  bucket: IBucket;
  sources: readonly { topic: string; groupId: string }[];
  /** Dead letters' and the quarantine's. */
  dlqTopics: readonly string[];
  /** The topics that a replay may publish to. */
  replayTopics: readonly string[];
  /** A prebundled function with a log group and a role of its own. */
  addFunction(scope: Construct, id: string, spec: FunctionSpec): LambdaFunction;
  /** A log group with the pipeline's retention and key. */
  addLogGroup(scope: Construct, id: string): ILogGroup;
  /** For roles other than a function's, such as the state machine's. */
  grant(grantee: IGrantable, access: Access): void;
}
