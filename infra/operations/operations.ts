/** What the `dlq` command works through: the SSM parameter, two functions in the brokers' network, and the grants. */

import { Aws, Stack } from 'aws-cdk-lib';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { ParameterTier, StringParameter } from 'aws-cdk-lib/aws-ssm';
import type { StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import {
  DEPLOYMENT_VERSION,
  type DeploymentDocument,
  parameterName,
} from '../../shared/deployment/document.js';
import {
  readableTopics,
  writableTopics,
  writePipelineTopics,
} from '../../shared/deployment/pipeline-topics.js';
import { INDEX_PREFIX } from '../../shared/envelope/archive-layout.js';
import { SEEKS_PREFIX } from '../../shared/replay/seek.js';
import type { FunctionFactory } from '../functions/function-factory.js';
import type { FunctionSpec, Gateway, Handlers } from '../functions/function-spec.js';
import type { Access } from '../iam/access.js';
import { allow, allowOnMappingsOf, allowReadingMappings } from '../iam/allow.js';
import { namedArn } from '../iam/arns.js';
import type { Mappings } from '../mappings/mappings.js';
import type { Monitoring } from '../monitoring/monitoring.js';
import { underPrefix } from '../plan/exactly-once.js';
import { DEFAULT_LOG_RETENTION } from '../plan/limits.js';
import type { Plan } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import type { Membership } from '../platform/membership.js';
import { DEAD_LETTER_PREFIXES, type Storage, SUPPORTING_PREFIXES } from '../storage/storage.js';

export interface OperationsProps {
  props: ResolvedProps;
  plan: Plan;
  membership: Membership | undefined;
  storage: Storage;
  functions: FunctionFactory;
  handlers: Handlers;
  mappings: Mappings;
  stateMachine: StateMachine;
  monitoring: Monitoring;
}

const EXECUTIONS = "Executions are named as they start. The grant stops at this pipeline's state machine.";
const LOOKING: Access = { archive: { read: [''] }, state: 'read', retryQueue: 'inspect' };

/** Null where the handler's logs are kept for good, or not by the construct. */
function logDays({ logRetention = DEFAULT_LOG_RETENTION, handlerFunction }: ResolvedProps): number | null {
  return handlerFunction || logRetention === RetentionDays.INFINITE ? null : logRetention;
}

export function gatewaySpec(kind: 'Reader' | 'Writer', name: string): Omit<FunctionSpec, 'access'> {
  return {
    entry: 'gateway',
    export: kind.toLowerCase(),
    description: `${kind} of the topics of ${name}, for the dlq command`,
  };
}

export class Operations extends Construct {
  readonly #props: OperationsProps;
  /** Two functions, so that whoever may look cannot also produce. */
  readonly reader: Gateway;
  readonly #writer: Gateway;
  /** Holds the deployment document. */
  readonly parameter: StringParameter;

  constructor(scope: Construct, id: string, props: OperationsProps) {
    super(scope, id);
    this.#props = props;
    const { plan, functions, membership } = props;
    const { name, grantedSources } = plan;
    const gateway = (kind: 'Reader' | 'Writer', access: Access): Gateway => {
      const environment = writePipelineTopics(plan.topics);
      if (!membership)
        return functions.addFunction(this, kind, { ...gatewaySpec(kind, name), environment, access });
      functions.grant(membership.role, access);
      return membership.gateway(kind);
    };
    const sources = grantedSources.map(({ topic }) => topic);
    const groups = grantedSources.map(({ groupId }) => groupId);
    this.reader = gateway('Reader', {
      ...LOOKING,
      topics: {
        read: [...new Set([...readableTopics(plan.topics), ...sources])],
        describe: plan.publishTopics,
      },
      groups: { describe: [...groups, ...underPrefix(plan.exactlyOnce)] },
    });
    // Kafka asks whoever commits an offset, as `dlq seek` does, for the right to read its topic.
    this.#writer = gateway('Writer', {
      state: plan.pattern && 'read',
      topics: { write: writableTopics(plan.topics), read: sources },
      groups: { commit: groups },
    });

    this.parameter = new StringParameter(this, 'Parameter', {
      parameterName: parameterName(name),
      description: `Where the dlq command finds the pipeline ${name}`,
      stringValue: Stack.of(this).toJsonString(this.#document()),
      // Free up to 4 KB, which only a pipeline with many topics passes.
      tier: ParameterTier.INTELLIGENT_TIERING,
    });
  }

  #document(): DeploymentDocument {
    const { props, plan, storage, functions, handlers, mappings, stateMachine, monitoring, membership } =
      this.#props;
    return {
      version: DEPLOYMENT_VERSION,
      ...plan.topics,
      bucket: storage.bucket.bucketName,
      table: storage.table.tableName,
      retryQueueUrl: storage.retryQueue.queueUrl,
      lastResortQueueUrl: storage.lastResortQueue.queueUrl,
      stateMachineArn: stateMachine.stateMachineArn,
      ...monitoring.description,
      sources: mappings.topics.map(({ topic, groupId, previousGroupId, mapping }) => ({
        topic,
        groupId,
        previousGroupId,
        mappingId: mapping.eventSourceMappingId,
      })),
      retryMappingId: mappings.retry.eventSourceMappingId,
      lastResortMappingId: mappings.lastResort.eventSourceMappingId,
      dlq: { ...plan.dlq, schemaIds: functions.brokers?.schemaIds },
      functions: {
        consumer: handlers.consumer.functionName,
        retry: handlers.retry.functionName,
        reader: this.reader.functionName,
        writer: this.#writer.functionName,
      },
      alias: props.alias,
      enabled: props.enabled,
      stack: Aws.STACK_NAME,
      mask: props.mask && [...props.mask],
      retentionDays: { dlq: plan.dlqRetention.toDays({ integral: false }), logs: logDays(props) },
      autoReplay: plan.autoReplay,
      exactlyOnce: plan.exactlyOnce,
      publishTopics: plan.publishTopics,
      platform: membership?.shared.props.name,
      helperRoleArn: membership?.role.roleArn,
    };
  }

  #executions(): string[] {
    return [namedArn(this, 'states', 'execution', `${this.#props.stateMachine.stateMachineName}:*`)];
  }

  grantRead(grantee: IGrantable): void {
    const { functions, storage, stateMachine, monitoring } = this.#props;
    functions.grant(grantee, { ...LOOKING, document: true });
    allow(grantee, ['lambda:InvokeFunction'], [this.reader.functionArn]);
    allowReadingMappings(grantee);
    allow(grantee, ['sqs:GetQueueAttributes'], [storage.lastResortQueue.queueArn]);
    allow(grantee, ['s3:GetLifecycleConfiguration', 's3:GetBucketVersioning'], [storage.bucket.bucketArn]);
    allow(grantee, ['dynamodb:DescribeTable'], [storage.table.tableArn]);
    allow(grantee, ['states:ListExecutions'], [stateMachine.stateMachineArn]);
    allow(grantee, ['states:DescribeExecution'], this.#executions(), { wildcard: EXECUTIONS });
    monitoring.grantRead(grantee);
  }

  grantErase(grantee: IGrantable): void {
    this.#props.functions.grant(grantee, {
      document: true,
      archive: { read: [''], write: [''], erase: true },
      // Under strict order, an erased record gives up its place in its key's queue.
      state: 'write',
      retryQueue: 'inspect',
    });
  }

  /** Starting a replay, and seeing which code would take it. */
  #grantReplay(grantee: IGrantable): void {
    const { props, handlers, stateMachine } = this.#props;
    const { functionArn } = handlers.retry;
    allow(grantee, ['states:StartExecution'], [stateMachine.stateMachineArn]);
    const qualified = props.alias ? [`${functionArn}:${props.alias}`] : [];
    allow(grantee, ['lambda:GetFunctionConfiguration'], [functionArn, ...qualified]);
  }

  /** What automatic replay needs beside the archive and the table. */
  grantHeal(grantee: IGrantable): void {
    const { monitoring, membership } = this.#props;
    this.#grantReplay(grantee);
    allow(grantee, ['states:DescribeExecution'], this.#executions(), { wildcard: EXECUTIONS });
    // A platform's helper roles may publish already.
    if (!membership) monitoring.grantPublish(grantee);
  }

  grantOperate(grantee: IGrantable): void {
    const { functions, handlers } = this.#props;
    this.grantRead(grantee);
    functions.grant(grantee, {
      archive: { write: [...DEAD_LETTER_PREFIXES, ...SUPPORTING_PREFIXES, INDEX_PREFIX, SEEKS_PREFIX] },
      state: 'write',
      retryQueue: 'send',
    });
    allow(grantee, ['lambda:InvokeFunction'], [this.#writer.functionArn]);
    allowOnMappingsOf([handlers.consumer, handlers.retry], grantee, ['lambda:UpdateEventSourceMapping']);
    this.#grantReplay(grantee);
    // On a shared machine, this would also stop other pipelines' replays. `dlq replay cancel` does not need it.
    if (!this.#props.membership)
      allow(grantee, ['states:StopExecution'], this.#executions(), { wildcard: EXECUTIONS });
  }
}
