import { join } from 'node:path';
import { RemovalPolicy, Stack } from 'aws-cdk-lib';
import { type IGrantable, type IRole, PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  Architecture,
  Code,
  type FunctionOptions,
  Function as LambdaFunction,
  Runtime,
} from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { type KafkaConnection, writeSettings } from '../../shared/deployment/settings.js';
import { makeBundle } from '../bundling/bundled-code.js';
import { ROOT, RUNS_FROM_SOURCE } from '../bundling/package-root.js';
import { BUNDLES_FOLDER, bundleFunctions } from '../bundling/prebundled.js';
import { grantStorage } from '../iam/access.js';
import { acknowledge } from '../iam/acknowledge.js';
import { allow } from '../iam/allow.js';
import { functionRole } from '../iam/function-role.js';
import { HELPER_MEMORY_MB, HELPER_TIMEOUT } from '../limits.js';
import type { Network } from '../network/network.js';
import type { Access, FunctionSpec } from '../parts.js';
import type { Plan } from '../plan.js';
import type { KafkaPipelineProps } from '../props.js';
import { grantKafka } from '../source/cluster.js';
import type { Storage } from '../storage/storage.js';
import { limitEnvironment } from './environment-size.js';

export const RUNTIME: Runtime = Runtime.NODEJS_24_X;

const foldersFromSource = new Map<boolean, string>();

function prebundledCode(scope: Construct): Code {
  if (!RUNS_FROM_SOURCE) return Code.fromAsset(join(ROOT, BUNDLES_FOLDER));
  const { bundlingRequired } = Stack.of(scope);
  const folder = foldersFromSource.get(bundlingRequired) ?? makeBundle(scope, bundleFunctions);
  foldersFromSource.set(bundlingRequired, folder);
  return Code.fromAsset(folder);
}

/** The way to the brokers, which is known only once the functions that look it up have been made. */
export interface BrokerAccess {
  connection: KafkaConnection;
  network: Network | undefined;
  /** For the Flink layouts. */
  schemaIds?: string;
}

/** Makes every function of a pipeline, each with its own log group and role. */
export class FunctionFactory {
  constructor(
    private readonly props: KafkaPipelineProps,
    private readonly plan: Plan,
    private readonly storage: Storage,
    private readonly brokers?: BrokerAccess,
  ) {}

  reaching(brokers: BrokerAccess): FunctionFactory {
    return new FunctionFactory(this.props, this.plan, this.storage, brokers);
  }

  grant(grantee: IGrantable, access: Access): void {
    grantStorage(grantee, this.plan.name, this.storage, access);
    if (access.topics) grantKafka(grantee, this.props.source._details, access);
  }

  addLogGroup(scope: Construct, id: string): LogGroup {
    const {
      encryptionKey,
      logRetention = RetentionDays.ONE_MONTH,
      removalPolicy = RemovalPolicy.RETAIN,
    } = this.props;
    const { region, account, partition } = Stack.of(scope);
    // CloudWatch Logs uses the key itself, and CDK's LogGroup does not let it.
    encryptionKey?.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal(`logs.${region}.amazonaws.com`)],
        actions: ['kms:Encrypt', 'kms:Decrypt', 'kms:ReEncrypt*', 'kms:GenerateDataKey*', 'kms:DescribeKey'],
        resources: ['*'],
        conditions: {
          ArnLike: {
            'kms:EncryptionContext:aws:logs:arn': `arn:${partition}:logs:${region}:${account}:log-group:*`,
          },
        },
      }),
    );
    return new LogGroup(scope, id, { retention: logRetention, encryptionKey, removalPolicy });
  }

  /** One of the package's own functions. With `role`, it acts as another function does. */
  addFunction(scope: Construct, id: string, spec: FunctionSpec, role?: IRole): LambdaFunction {
    return this.addWith(scope, id, { ...spec, role, codeVersion: 'prebundled' }, (home, options) => {
      return new LambdaFunction(home, 'Function', {
        ...options,
        runtime: RUNTIME,
        architecture: Architecture.ARM_64,
        code: prebundledCode(home),
        handler: `${spec.entry}.${spec.export ?? 'handler'}`,
        description: spec.description,
        recursiveLoop: spec.recursiveLoop,
        timeout: spec.timeout ?? HELPER_TIMEOUT,
        memorySize: spec.memorySize ?? HELPER_MEMORY_MB,
      });
    });
  }

  /** Prepares a function's role, logs, network and settings, and leaves its code to `create`. */
  addWith(
    scope: Construct,
    id: string,
    spec: Pick<FunctionSpec, 'access' | 'environment'> & { codeVersion: string; role?: IRole },
    create: (home: Construct, options: FunctionOptions) => LambdaFunction,
  ): LambdaFunction {
    const home = new Construct(scope, id);
    const brokers = spec.access.topics && this.brokers;
    const network = brokers?.network;
    const role = spec.role ?? functionRole(home, network !== undefined);
    const logGroup = this.addLogGroup(home, 'Logs');
    allow(role, ['logs:CreateLogStream', 'logs:PutLogEvents'], [logGroup.logGroupArn]);
    this.grant(role, spec.access);

    const environment = { ...spec.environment, ...this.#settings(home, spec.codeVersion, brokers) };
    const created = create(home, { role, logGroup, environment, ...placement(network) });
    limitEnvironment(created);
    if (created.runtime === RUNTIME)
      acknowledge(created, 'L1', 'It is the newest runtime that the package is tested on.');
    if (network) created.node.addDependency(network, ...network.prerequisites);
    return created;
  }

  #settings(
    scope: Construct,
    codeVersion: string,
    brokers: BrokerAccess | undefined,
  ): Record<string, string> {
    const { bucket, retryQueue, table } = this.storage;
    return writeSettings(
      {
        pipeline: this.plan.name,
        bucket: bucket.bucketName,
        queueUrl: retryQueue.queueUrl,
        table: table.tableName,
        codeVersion,
        dlq: { ...this.plan.dlq, schemaIds: brokers?.schemaIds },
        kafka: brokers?.connection ?? null,
      },
      (value) => Stack.of(scope).toJsonString(value),
    );
  }
}

function placement(network: Network | undefined): FunctionOptions {
  if (!network) return {};
  return {
    vpc: network.vpc,
    vpcSubnets: { subnets: network.subnets },
    securityGroups: [network.securityGroup],
    // The network has its own check, which also knows of endpoints.
    allowPublicSubnet: true,
  };
}
