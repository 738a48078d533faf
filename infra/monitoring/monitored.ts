import type {
  Duration,
  aws_iam as iam,
  aws_kms as kms,
  aws_lambda as lambda,
  aws_s3 as s3,
  aws_stepfunctions as sfn,
  aws_sqs as sqs,
} from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import type { FunctionSpec } from '../functions/function-spec.js';

/** A pipeline or a platform. */
export interface FunctionOwner {
  readonly name: string;
  addFunction(scope: Construct, id: string, spec: FunctionSpec): lambda.Function;
}

/** What monitoring needs to know of a platform, and of a pipeline too. */
export interface MonitoredPlatform extends FunctionOwner {
  /** Functions that run unattended, whose errors should alarm. */
  readonly helpers: readonly lambda.IFunction[];
  readonly bucket: s3.IBucket;
  readonly replayMachine: sfn.IStateMachine;
  readonly encryptionKey?: kms.IKey;
}

/** On a platform, `helpers` are only the pipeline's own. */
export interface MonitoredPipeline extends MonitoredPlatform {
  /** These two are the same function where the app has its own. */
  readonly consumer: lambda.IFunction;
  readonly retry: lambda.IFunction;
  readonly timeout: Duration;
  /** On MSK. */
  readonly clusterArn?: string;
  /** On a platform: the role under which its functions act for this pipeline. */
  readonly helperRole?: iam.IGrantable;
  readonly retryMapping: lambda.IEventSourceMapping;
  readonly retryQueue: sqs.Queue;
  readonly lastResortQueue: sqs.Queue;
  readonly dlqTopicRetention: Duration;
  readonly exactlyOnce: object | undefined;
}
