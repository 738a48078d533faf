import type { Duration } from 'aws-cdk-lib';
import type { Alias, IFunction, RecursiveLoop } from 'aws-cdk-lib/aws-lambda';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { IDependable } from 'constructs';
import type { Access } from '../iam/access.js';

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

export interface Handlers {
  /** These two are the same function where the app has its own. */
  consumer: IFunction;
  retry: IFunction;
  consumerLogs?: ILogGroup;
  consumerAlias?: Alias;
  retryAlias?: Alias;
  /** What has to exist, beside the functions, before they are invoked. */
  prerequisites: IDependable[];
}
