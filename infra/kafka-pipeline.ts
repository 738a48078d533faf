import type { Alarm, Dashboard, Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { Connections, IConnectable } from 'aws-cdk-lib/aws-ec2';
import type { IGrantable, IPrincipal, IRole, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { DlqError } from '../shared/dlq-error.js';
import { isFlinkLayout } from '../shared/envelope/dlq-topics.js';
import type { MetricName } from '../shared/metrics.js';
import { FunctionFactory } from './functions/function-factory.js';
import { addHandlers } from './functions/handlers.js';
import { Operations } from './functions/operations.js';
import { Provisioning } from './functions/provisioning.js';
import { acknowledgeStateMachine } from './iam/acknowledge.js';
import { BothRoles } from './iam/both-roles.js';
import { Monitoring } from './monitoring/monitoring.js';
import { type Network, networkOf } from './network/network.js';
import type { PipelineParts } from './parts.js';
import { planPipeline } from './plan.js';
import type { KafkaPipelineProps } from './props.js';
import { replayMachine } from './replay/replay-machine.js';
import { connectionOf } from './source/cluster.js';
import { Mappings } from './source/mappings.js';
import { Storage } from './storage/storage.js';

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
  readonly consumerFunction: LambdaFunction;
  readonly retryFunction: LambdaFunction;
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
  readonly #monitoring: Monitoring;
  readonly #operations: Operations;

  constructor(scope: Construct, id: string, props: KafkaPipelineProps) {
    super(scope, id);
    const plan = planPipeline(this, props);
    const source = props.source._details;
    const storage = new Storage(this, 'Storage', props, plan);

    // Each step of the deploy learns something that the functions after it are told.
    const offline = new FunctionFactory(props, plan, storage);
    const provisioning = new Provisioning(this, 'SetUp', props, plan, offline);
    const network = networkOf(this, props, () => provisioning.lookUp('securityGroupId'));
    const connection = connectionOf(source, source.brokers ?? [provisioning.lookUp('brokers')]);
    const topics = provisioning.makeTopics(offline.reaching({ connection, network }));
    const schemaIds = isFlinkLayout(plan.dlq.layout) ? topics.getAttString('schemaIds') : undefined;
    const functions = offline.reaching({ connection, network, schemaIds });

    const handlers = addHandlers(this, props, plan, functions);
    const { consumer, retry } = handlers;
    const proof = provisioning.prove(functions, consumer.role as IRole, topics);
    const mappings = new Mappings(this, 'Mappings', { props, plan, storage, handlers, network, proof });

    const parts: PipelineParts = {
      ...plan,
      bucket: storage.bucket,
      addFunction: (home, functionId, spec) => functions.addFunction(home, functionId, spec),
      addLogGroup: (home, groupId) => functions.addLogGroup(home, groupId),
      grant: (grantee, access) => functions.grant(grantee, access),
    };
    const stateMachine = replayMachine(new Construct(this, 'Replay'), parts);
    acknowledgeStateMachine(stateMachine);
    const monitoring = new Monitoring(
      this,
      'Monitoring',
      {
        ...parts,
        consumer,
        retry,
        helpers: [handlers.lastResort],
        topicMappings: mappings.topics,
        retryMapping: mappings.retry,
        retryQueue: storage.retryQueue,
        lastResortQueue: storage.lastResortQueue,
        replayMachine: stateMachine,
        encryptionKey: props.encryptionKey,
        lastResortMapping: mappings.lastResort,
        dlqTopicRetention: plan.dlqRetention,
      },
      props,
    );
    const operated = { plan, storage, functions, handlers, mappings, stateMachine, monitoring, schemaIds };
    this.#operations = new Operations(this, 'Operations', operated);
    this.#monitoring = monitoring;
    this.#network = network;

    this.grantPrincipal = new BothRoles(consumer.role as IRole, retry.role as IRole);
    this.consumerFunction = consumer;
    this.retryFunction = retry;
    this.bucket = storage.bucket;
    this.table = storage.table;
    this.retryQueue = storage.retryQueue;
    this.lastResortQueue = storage.lastResortQueue;
    this.stateMachine = stateMachine;
    this.alarmTopic = monitoring.alarmTopic;
    this.alarms = monitoring.alarms;
    this.dashboard = monitoring.dashboard;
  }

  /** The functions' security group. @example database.connections.allowDefaultPortFrom(orders) */
  get connections(): Connections {
    if (this.#network) return this.#network.securityGroup.connections;
    throw new DlqError('NO_VPC', `${this.node.path} has no security group. Give its KafkaSource a vpc.`);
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

  /** Allows every `dlq` command: also replay, discard, import, pause, resume and repair. */
  grantOperate(grantee: IGrantable): void {
    this.#operations.grantOperate(grantee);
  }

  /** One of the pipeline's metrics: its sum over 5 minutes, unless `options` say otherwise. */
  metric(name: MetricName, options?: MetricOptions): Metric {
    return this.#monitoring.metric(name, options);
  }
}
