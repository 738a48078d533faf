import { Stack } from 'aws-cdk-lib';
import type { Alarm, Dashboard } from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { Connections, IConnectable } from 'aws-cdk-lib/aws-ec2';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { PARAMETER_PATH } from '../shared/deployment/document.js';
import { FunctionFactory } from './functions/function-factory.js';
import type { FunctionSpec } from './functions/function-spec.js';
import { lastResortSpec } from './functions/handlers.js';
import { Relay } from './functions/relay.js';
import { addJob } from './functions/scheduled.js';
import { allow } from './iam/allow.js';
import { namedArn, parameterArn } from './iam/arns.js';
import { functionRole } from './iam/function-role.js';
import { PlatformMonitoring } from './monitoring/platform-monitoring.js';
import { inVpc, Network } from './network/network.js';
import { gatewaySpec } from './operations/operations.js';
import { checkName, checkSource } from './plan/check-props.js';
import { claimName } from './plan/names.js';
import type { KafkaPlatformProps } from './plan/props.js';
import { helperRolePath, type SharedParts } from './platform/shared-parts.js';
import { replayMachine, workerSpec } from './replay/replay-machine.js';
import { STEP_FUNCTION } from './set-up/set-up.js';
import { connectionOf, grantSecrets } from './source/cluster.js';
import { addBucket, addTable } from './storage/storage.js';

/**
 * What the pipelines on one cluster can share: a bucket, a table, the helper functions, the replay state machine, a
 * security group, the alarm topic and a dashboard. Its pipelines may be in other stacks of the same app.
 *
 * @example
 * const platform = new KafkaPlatform(this, 'Platform', { name: 'shop', source, alarmEmails: ['on-call@example.com'] });
 * new KafkaPipeline(this, 'Orders', { platform, name: 'orders', entry: 'src/orders.ts', topic: 'orders' });
 */
export class KafkaPlatform extends Construct implements IConnectable {
  readonly bucket: IBucket;
  readonly table: ITable;
  readonly stateMachine: IStateMachine;
  readonly alarmTopic: ITopic;
  /** Those about the shared parts. Each pipeline has its own. */
  readonly alarms: Readonly<Record<string, Alarm>>;
  readonly dashboard: Dashboard | undefined;
  /** @internal */
  readonly _shared: SharedParts;

  constructor(scope: Construct, id: string, props: KafkaPlatformProps) {
    super(scope, id);
    const { name, encryptionKey } = props;
    checkName(name);
    checkSource(props.source);
    claimName(this, 'platform', name);
    const source = props.source._details;
    const storage = new Construct(this, 'Storage');
    const bucket = props.bucket ?? addBucket(storage, props);
    const table = addTable(storage, props);

    const offline = new FunctionFactory({
      props,
      // The rights to a pipeline's data are on its helper role.
      grant: () => {},
      settings: (_, brokers) => ({ platform: name, kafka: brokers?.connection ?? null }),
    });
    const setUp = new Construct(this, 'SetUp');
    const relay = new Relay(setUp, name, source, offline);
    const network = source.vpc && new Network(this, 'Network', source, () => relay.lookUp('securityGroupId'));
    network?.need(['ssm', 'sts']);
    const brokers = { connection: connectionOf(source, () => relay.lookUp('brokers')), network };
    const functions = offline.reaching(brokers);

    const role = this.#sharedRole(props, relay);
    const addFunction = (home: Construct, functionId: string, spec: FunctionSpec): LambdaFunction =>
      functions.addFunction(home, functionId, spec, { role });
    const addNearBrokers = (functionId: string, spec: Omit<FunctionSpec, 'access'>): LambdaFunction =>
      addFunction(this, functionId, { ...spec, access: { topics: {} } });

    const description = `Makes the topics of the pipelines of ${name}`;
    const topicMaker = addNearBrokers('TopicMaker', {
      ...STEP_FUNCTION,
      export: 'topics',
      description,
    });
    relay.allowInvoking('Topics', topicMaker);
    const lastResort = addNearBrokers('LastResort', lastResortSpec(name));
    const gateways = {
      Reader: addNearBrokers('Reader', gatewaySpec('Reader', name)),
      Writer: addNearBrokers('Writer', gatewaySpec('Writer', name)),
    };
    const worker = addNearBrokers('ReplayWorker', workerSpec(name));
    const comment = `Replays the dead letters of a pipeline of ${name}. Start it with {"pipeline": "…", "from": "…", "to": "…"}.`;
    const stateMachine = replayMachine(new Construct(this, 'Replay'), worker, functions, comment);
    const jobs = (['Index', 'Heal'] as const).map((jobId) => addJob(this, jobId, name, addFunction));
    const monitoring = new PlatformMonitoring(
      this,
      'Monitoring',
      {
        name,
        bucket,
        encryptionKey,
        helpers: [lastResort, ...jobs],
        replayMachine: stateMachine,
        addFunction,
      },
      props,
    );

    this._shared = {
      props,
      bucket,
      table,
      brokers,
      role,
      relay,
      topicMaker,
      lastResort,
      gateways,
      stateMachine,
      monitoring,
    };
    this.bucket = bucket;
    this.table = table;
    this.stateMachine = stateMachine;
    this.alarmTopic = monitoring.alarmTopic;
    this.alarms = monitoring.alarms;
    this.dashboard = monitoring.dashboard;
  }

  /** The security group that every function of the platform and of its pipelines is in. */
  get connections(): Connections {
    return inVpc(this, this._shared.brokers.network).securityGroup.connections;
  }

  #sharedRole({ name, source, encryptionKey }: KafkaPlatformProps, relay: Relay): IRole {
    const role = functionRole(this, source._details.vpc !== undefined);
    const wildcard = 'Pipelines join the platform later, and from other stacks.';
    for (const reader of [role, relay.function])
      allow(reader, ['ssm:GetParameter'], [parameterArn(this, `${PARAMETER_PATH}/*`)], { wildcard });
    const anyFunction = namedArn(this, 'lambda', 'function', '*');
    allow(relay.function, ['lambda:GetFunctionConcurrency'], [anyFunction], { wildcard });
    allow(role, ['ssm:GetParametersByPath'], [parameterArn(this, PARAMETER_PATH)]);
    const resource = `role${helperRolePath(name)}*`;
    const helperRoles = Stack.of(this).formatArn({ service: 'iam', region: '', resource });
    allow(role, ['sts:AssumeRole'], [helperRoles], { wildcard });
    grantSecrets(role, source._details);
    // For the last-resort queues, which Lambda polls under this role.
    encryptionKey?.grantDecrypt(role);
    return role;
  }
}
