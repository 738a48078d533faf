import { join } from 'node:path';
import { RemovalPolicy, Stack } from 'aws-cdk-lib';
import { type IGrantable, type IRole, PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, type FunctionOptions, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { type ILogGroup, LogGroup } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import {
  type KafkaConnection,
  type PlatformSettings,
  type Settings,
  writeSettings,
} from '../../shared/deployment/settings.js';
import { makeBundle } from '../bundling/bundled-code.js';
import { ROOT, RUNS_FROM_SOURCE } from '../bundling/package-root.js';
import { BUNDLES_FOLDER, bundleFunctions } from '../bundling/prebundled.js';
import type { Access } from '../iam/access.js';
import { acknowledge } from '../iam/acknowledge.js';
import { allow } from '../iam/allow.js';
import { functionRole } from '../iam/function-role.js';
import type { Network } from '../network/network.js';
import { placement } from '../network/placement.js';
import { DEFAULT_LOG_RETENTION, HELPER_TIMEOUT, RUNTIME } from '../plan/limits.js';
import type { DataProps } from '../plan/props.js';
import { limitEnvironment } from './environment-size.js';
import type { FunctionSpec } from './function-spec.js';

const HELPER_MEMORY_MB = 512;
const LOG_KEY_ACTIONS = [
  'Encrypt',
  'Decrypt',
  'GenerateDataKey',
  'GenerateDataKeyWithoutPlaintext',
  'DescribeKey',
].map((action) => `kms:${action}`);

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

/** The pipeline or the platform whose functions these are. */
export interface FunctionOwner {
  props: DataProps;
  grant(grantee: IGrantable, access: Access): void;
  settings(codeVersion: string, brokers: BrokerAccess | undefined): Settings | PlatformSettings;
}

/** What a function has in common with another. By default it gets its own. */
export interface Sharing {
  role?: IRole;
  logGroup?: ILogGroup;
}

/** Makes every function of a pipeline or a platform. */
export class FunctionFactory {
  constructor(
    private readonly owner: FunctionOwner,
    readonly brokers?: BrokerAccess,
  ) {}

  reaching(brokers: BrokerAccess): FunctionFactory {
    return new FunctionFactory(this.owner, brokers);
  }

  grant(grantee: IGrantable, access: Access): void {
    this.owner.grant(grantee, access);
  }

  /** The variables that tell a function in `scope` its settings. */
  environment(
    scope: Construct,
    codeVersion: string,
    brokers: BrokerAccess | undefined,
  ): Record<string, string> {
    const settings = this.owner.settings(codeVersion, brokers);
    return writeSettings(settings, (value) => Stack.of(scope).toJsonString(value));
  }

  addLogGroup(scope: Construct, id: string, logGroupName?: string): LogGroup {
    const { encryptionKey, logRetention: retention = DEFAULT_LOG_RETENTION } = this.owner.props;
    let { removalPolicy = RemovalPolicy.RETAIN } = this.owner.props;
    // A named group that outlived a failed deploy would be in the way of the next.
    if (logGroupName && removalPolicy === RemovalPolicy.RETAIN)
      removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE;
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
    return new LogGroup(scope, id, { logGroupName, retention, encryptionKey, removalPolicy });
  }

  /** CloudWatch Logs uses a log group's key under the rights of whoever writes. */
  grantLogKey(grantee: IGrantable): void {
    const key = this.owner.props.encryptionKey;
    if (!key) return;
    const conditions = { StringEquals: { 'kms:ViaService': `logs.${key.env.region}.amazonaws.com` } };
    allow(grantee, LOG_KEY_ACTIONS, [key.keyArn], { conditions });
  }

  /** One of the package's own functions. */
  addFunction(scope: Construct, id: string, spec: FunctionSpec, sharing?: Sharing): LambdaFunction {
    const { codeVersion = 'prebundled' } = spec;
    return this.addWith(scope, id, { ...spec, ...sharing, codeVersion }, (home, options) => {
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
    spec: Pick<FunctionSpec, 'access' | 'environment'> & Sharing & { codeVersion: string },
    create: (home: Construct, options: FunctionOptions) => LambdaFunction,
  ): LambdaFunction {
    const home = new Construct(scope, id);
    const brokers = spec.access.topics && this.brokers;
    const network = brokers?.network;
    const role = spec.role ?? functionRole(home, network !== undefined);
    const logGroup = spec.logGroup ?? this.addLogGroup(home, 'Logs');
    allow(role, ['logs:CreateLogStream', 'logs:PutLogEvents'], [logGroup.logGroupArn]);
    this.grantLogKey(role);
    this.grant(role, spec.access);

    const environment = { ...spec.environment, ...this.environment(home, spec.codeVersion, brokers) };
    const created = create(home, { role, logGroup, environment, ...placement(network) });
    limitEnvironment(created);
    if (created.runtime === RUNTIME)
      acknowledge(created, 'L1', 'It is the newest runtime that the package is tested on.');
    if (network) created.node.addDependency(network, ...network.prerequisites);
    return created;
  }
}
