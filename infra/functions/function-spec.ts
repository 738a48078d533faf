/** What the pieces of the construct hand to one another. Nothing here is public. */
import type { Duration } from 'aws-cdk-lib';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IFunction, RecursiveLoop } from 'aws-cdk-lib/aws-lambda';
import type { StateMachine } from 'aws-cdk-lib/aws-stepfunctions';

/** What a role may touch of one pipeline. Whatever is left out is denied. */
export interface Access {
  /**
   * Prefixes under the pipeline's own, such as `dead-letters/`; `''` is all of it. Reading includes listing.
   * `erase` deletes, and reaches older versions.
   */
  archive?: { read?: readonly string[]; write?: readonly string[]; erase?: boolean };
  /** Reads the deployment document. */
  document?: boolean;
  state?: 'read' | 'write';
  /** `inspect` is the queue's depth, which `send` includes. */
  retryQueue?: 'inspect' | 'send';
  /** `describe` reads a topic's settings, which `read` includes. */
  topics?: Partial<Record<'read' | 'write' | 'describe' | 'create', readonly string[]>>;
  groups?: { describe?: readonly string[]; commit?: readonly string[] };
  transactionalIds?: readonly string[];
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
  /** In its settings. Default: `prebundled`. */
  codeVersion?: string;
  /** Beside the pipeline's settings, which every function gets. */
  environment?: Record<string, string>;
  /**
   * With `topics`, the function runs in the brokers' network, from which only S3, SQS, DynamoDB and Secrets Manager
   * are known to be reachable. Without, it runs outside any VPC and cannot produce.
   */
  access: Access;
}

/** A function, or an alias of one, through which the `dlq` command reaches the brokers. */
export type Gateway = Pick<IFunction, 'functionName' | 'functionArn'>;

/** A pipeline's own, or its platform's. */
export interface Helpers {
  lastResort: IFunction;
  stateMachine: StateMachine;
  /** The pipeline's own functions that run with nobody watching. */
  unattended: IFunction[];
  /** With `autoReplay`: whoever starts the replays. */
  healer?: IGrantable;
}
