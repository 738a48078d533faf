import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { IFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { PARAMETER_PATH } from '../../shared/deployment/document.js';
import type { BrokerAccess } from '../functions/function-factory.js';
import type { Relay } from '../functions/relay.js';
import type { PlatformMonitoring } from '../monitoring/platform-monitoring.js';
import type { KafkaPlatformProps } from '../plan/props.js';

/** What a platform hands to its pipelines. */
export interface SharedParts {
  props: KafkaPlatformProps;
  bucket: IBucket;
  table: ITable;
  brokers: BrokerAccess;
  /** Of every shared function but the relay. */
  role: IRole;
  relay: Relay;
  topicMaker: LambdaFunction;
  lastResort: IFunction;
  gateways: Record<'Reader' | 'Writer', IFunction>;
  stateMachine: StateMachine;
  monitoring: PlatformMonitoring;
}

/** The platform's role may assume the roles under this path, where they trust it. */
export function helperRolePath(platform: string): string {
  return `${PARAMETER_PATH}/${platform}/`;
}
