import { CfnResource } from 'aws-cdk-lib';
import type { Alarm, Dashboard, Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { Connections, IConnectable, ISecurityGroup } from 'aws-cdk-lib/aws-ec2';
import { Rule } from 'aws-cdk-lib/aws-events';
import type { IGrantable, IPrincipal, IRole, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { type Alias, type IFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { invalidOption } from '../shared/base/dlq-error.js';
import type { MetricName } from '../shared/base/metrics.js';
import { isFlinkLayout } from '../shared/envelope/dlq-topics.js';
import type { FunctionFactory } from './functions/function-factory.js';
import type { Handlers } from './functions/function-spec.js';
import { addHandlers, lastResortSpec, settlingAccess } from './functions/handlers.js';
import { addMarkRenewal } from './functions/mark-renewal.js';
import { pipelineFunctions } from './functions/pipeline-functions.js';
import { networkOf } from './functions/pipeline-network.js';
import { addJob } from './functions/scheduled.js';
import { BothRoles } from './iam/both-roles.js';
import type { KafkaPlatform } from './kafka-platform.js';
import { Mappings } from './mappings/mappings.js';
import { TopicDiscovery } from './mappings/topic-discovery.js';
import { Monitoring } from './monitoring/monitoring.js';
import { pipelineMetric } from './monitoring/signals.js';
import { functionsGroup, inVpc, type Network } from './network/network.js';
import { addSecurityGroup } from './network/placement.js';
import { Operations } from './operations/operations.js';
import { type Plan, planPipeline } from './plan/plan.js';
import type { PipelineProps } from './plan/props.js';
import { yamlEntry } from './plan/yaml-entry.js';
import type { Helpers } from './platform/membership.js';
import { Membership, resolveProps } from './platform/membership.js';
import { ownReplayMachine } from './replay/replay-machine.js';
import { SetUp } from './set-up/set-up.js';
import { connectionOf } from './source/cluster.js';
import { Storage } from './storage/storage.js';

const NAMED_RESOURCE = /^AWS::(CloudWatch|Glue|Athena)::/;

export interface KafkaPipelineProps extends PipelineProps {
  /** Holds what pipelines can share, and stands in for `source`. */
  readonly platform?: KafkaPlatform;
}

/**
 * A Kafka consumer on Lambda, with retries, a dead-letter archive, replay and alarms.
 *
 * @example
 * const orders = new KafkaPipeline(this, 'Orders', {
 *   name: 'orders',
 *   entry: 'src/orders.ts',
 *   topic: 'orders',
 *   source: KafkaSource.msk({ clusterArn, vpc }),
 * });
 * table.grantWriteData(orders);
 */
export class KafkaPipeline extends Construct implements IGrantable, IConnectable {
  /** Both functions that run the handler. */
  readonly grantPrincipal: IPrincipal;
  /** With `alias`: what the mappings call, for CodeDeploy to shift. */
  readonly consumerAlias: Alias | undefined;
  readonly retryAlias: Alias | undefined;
  readonly bucket: IBucket;
  readonly table: ITable;
  readonly retryQueue: IQueue;
  readonly lastResortQueue: IQueue;
  readonly stateMachine: IStateMachine;
  readonly alarmTopic: ITopic;
  /** By the last part of their names, as in the runbook: `alarms['rate-critical']`. */
  readonly alarms: Readonly<Record<string, Alarm>>;
  readonly dashboard: Dashboard | undefined;
  readonly #network: Network | undefined;
  readonly #name: string;
  readonly #operations: Operations;
  readonly #handlers: Handlers;
  #ownGroup: ISecurityGroup | undefined;

  constructor(scope: Construct, id: string, given: KafkaPipelineProps) {
    super(scope, id);
    const yaml = yamlEntry(this, given);
    const props = resolveProps(this, { ...given, ...yaml?.props });
    const plan = { ...planPipeline(this, props), yaml };
    const source = props.source._details;
    const storage = new Storage(this, 'Storage', props, plan);
    const membership = given.platform && new Membership(this, 'Platform', plan.name, given.platform._shared);

    // Each step of the deploy learns something that the functions after it are told.
    const offline = pipelineFunctions(props, plan, storage);
    const setUp = new SetUp(this, 'SetUp', props, plan, offline, membership);
    const network = networkOf(
      this,
      props,
      () => setUp.relay.lookUp('securityGroupId'),
      membership?.shared.brokers.network,
    );
    const connection = connectionOf(source, () => setUp.relay.lookUp('brokers'));
    const topics = setUp.makeTopics(offline.reaching({ connection, network }));
    const schemaIds = isFlinkLayout(plan.dlq.layout) ? topics.getAttString('schemaIds') : undefined;
    const functions = offline.reaching({ connection, network, schemaIds });

    const handlers = addHandlers(this, props, plan, functions);
    const { consumer, retry } = handlers;
    // That step refuses a move that would strand data, so no running function may be changed before it.
    if (membership) for (const fn of [consumer, retry]) fn.node.defaultChild?.node.addDependency(topics);
    const preflight = setUp.preflight(functions, handlers, topics);

    const { lastResort, stateMachine, unattended, healer } = membership
      ? membership.shareHelpers(plan, storage, functions)
      : this.#addHelpers(plan, functions);
    const parts = { props, plan, membership, storage, network, functions, handlers, stateMachine };
    const mappings = new Mappings(this, 'Mappings', {
      ...parts,
      lastResort,
      preflight,
      retryConcurrency: setUp.retryConcurrency(),
    });
    const { pattern } = plan;
    const renewal = plan.exactlyOnce && addMarkRenewal(this, plan, functions);
    const mappingOptions = mappings.topicOptions;
    const discovery = pattern && new TopicDiscovery(this, 'Discovery', { ...parts, pattern, mappingOptions });
    const monitoring = new Monitoring(
      this,
      'Monitoring',
      {
        ...plan,
        bucket: storage.bucket,
        addFunction: (home, functionId, spec) => functions.addFunction(home, functionId, spec),
        consumer,
        retry,
        helpers: [unattended, discovery?.function ?? [], renewal ?? []].flat(),
        helperRole: membership?.role,
        clusterArn: source.clusterArn,
        retryMapping: mappings.retry,
        retryQueue: storage.retryQueue,
        lastResortQueue: storage.lastResortQueue,
        replayMachine: stateMachine,
        encryptionKey: props.encryptionKey,
        dlqTopicRetention: plan.dlqRetention,
      },
      props,
      membership?.shared.monitoring,
    );
    this.#operations = new Operations(this, 'Operations', { ...parts, mappings, monitoring });
    if (healer) this.#operations.grantHeal(healer);
    // That step says so if another stack has a pipeline of this name, which these would only trip over.
    for (const node of monitoring.node.findAll())
      if (CfnResource.isCfnResource(node) && NAMED_RESOURCE.test(node.cfnResourceType))
        node.node.addDependency(topics);
    // A scheduled function reads the deployment document, and would fail and alarm while there is none.
    for (const rule of this.node.findAll().filter((node) => node instanceof Rule))
      rule.node.addDependency(this.#operations.parameter);
    discovery?.start(this.#operations.reader, [preflight, this.#operations]);
    this.#name = plan.name;
    this.#network = network;
    this.#handlers = handlers;

    const [consumerRole, retryRole] = [consumer.role as IRole, retry.role as IRole];
    this.grantPrincipal = consumerRole === retryRole ? consumerRole : new BothRoles(consumerRole, retryRole);
    this.consumerAlias = handlers.consumerAlias;
    this.retryAlias = handlers.retryAlias;
    this.bucket = storage.bucket;
    this.table = storage.table;
    this.retryQueue = storage.retryQueue;
    this.lastResortQueue = storage.lastResortQueue;
    this.stateMachine = stateMachine;
    this.alarmTopic = monitoring.alarmTopic;
    this.alarms = monitoring.alarms;
    this.dashboard = monitoring.dashboard;
  }

  #addHelpers(plan: Plan, functions: FunctionFactory): Helpers {
    const spec = { ...lastResortSpec(plan.name), access: settlingAccess(plan.dlqTopics) };
    const lastResort = functions.addFunction(this, 'LastResort', spec);
    const addFunction = functions.addFunction.bind(functions);
    const index = addJob(this, 'Index', plan.name, addFunction);
    const healer = plan.autoReplay && addJob(this, 'Heal', plan.name, addFunction);
    const stateMachine = ownReplayMachine(new Construct(this, 'Replay'), plan, functions);
    return { lastResort, stateMachine, healer, unattended: [lastResort, index, healer ?? []].flat() };
  }

  #defined(fn: IFunction): LambdaFunction {
    if (fn instanceof LambdaFunction) return fn;
    throw invalidOption('handlerFunction', `of ${this.node.path} is imported; change it where it is defined`);
  }

  get consumerFunction(): LambdaFunction {
    return this.#defined(this.#handlers.consumer);
  }

  /** The same as `consumerFunction` with `handlerFunction`. */
  get retryFunction(): LambdaFunction {
    return this.#defined(this.#handlers.retry);
  }

  /** The handler functions' security group. @example database.connections.allowDefaultPortFrom(orders) */
  get connections(): Connections {
    const { consumer, retry } = this.#handlers;
    if (consumer === retry) return consumer.connections;
    const network = inVpc(this, this.#network);
    if (network.node.scope === this) return network.securityGroup.connections;
    // What is opened to one pipeline must not be open to the whole platform, so it gets a second group of its own.
    if (!this.#ownGroup) {
      this.#ownGroup = functionsGroup(new Construct(this, 'Network'), network.vpc);
      for (const fn of [consumer, retry]) addSecurityGroup(fn, this.#ownGroup);
    }
    return this.#ownGroup.connections;
  }

  /** Sets a variable in both functions that run the handler. */
  addEnvironment(name: string, value: string): this {
    for (const handler of [this.consumerFunction, this.retryFunction]) handler.addEnvironment(name, value);
    return this;
  }

  /** Adds to the roles of both functions that run the handler. */
  addToRolePolicy(statement: PolicyStatement): void {
    this.grantPrincipal.addToPrincipalPolicy(statement);
  }

  /** Allows the `dlq` commands that only look. They show the records' bytes. */
  grantRead(grantee: IGrantable): void {
    this.#operations.grantRead(grantee);
  }

  /** Allows every `dlq` command but `erase`: also replay, discard, import, pause, resume and repair. */
  grantOperate(grantee: IGrantable): void {
    this.#operations.grantOperate(grantee);
  }

  /** Allows `dlq erase`. No other grant may remove anything from the archive. */
  grantErase(grantee: IGrantable): void {
    this.#operations.grantErase(grantee);
  }

  /** One of the pipeline's metrics: its sum over 5 minutes, unless `options` say otherwise. */
  metric(name: MetricName, options?: MetricOptions): Metric {
    return pipelineMetric(this.#name, name, options);
  }
}
