/** What a pipeline adds so that its platform's functions can serve it. Nothing here changes the platform's own stack. */

import { Stack } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { ArnPrincipal, type IGrantable, Policy, PolicyStatement, Role } from 'aws-cdk-lib/aws-iam';
import { CfnAlias, type IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { invalidOption } from '../../shared/base/dlq-error.js';
import { pipelineAlias } from '../../shared/deployment/document.js';
import type { FunctionFactory } from '../functions/function-factory.js';
import type { Gateway } from '../functions/function-spec.js';
import { settlingAccess } from '../functions/handlers.js';
import { JOBS } from '../functions/scheduled.js';
import { allow, READING_MAPPINGS } from '../iam/allow.js';
import { nameForThisStack } from '../iam/policy-space.js';
import type { Plan } from '../plan/plan.js';
import type { PipelineProps, ResolvedProps } from '../plan/props.js';
import { workerAccess } from '../replay/replay-machine.js';
import type { Storage } from '../storage/storage.js';
import { helperRolePath, type SharedParts } from './shared-parts.js';

/** A pipeline's own, or its platform's. */
export interface Helpers {
  lastResort: IFunction;
  stateMachine: StateMachine;
  /** The pipeline's own functions that run with nobody watching. */
  unattended: IFunction[];
  /** With `autoReplay`: whoever starts the replays. */
  healer?: IGrantable;
}

/** A `KafkaPlatform`, as its pipelines see it. */
type Platform = Construct & { readonly table: ITable; readonly _shared: SharedParts };

/** Fills in what a pipeline takes from its platform. */
export function resolveProps(
  scope: Construct,
  props: PipelineProps & { platform?: Platform },
): ResolvedProps {
  const { platform, source, keepOwnResources } = props;
  if (!platform) {
    if (keepOwnResources !== undefined)
      throw invalidOption('keepOwnResources', 'has a use only with "platform"');
    return props as ResolvedProps;
  }
  if (!platform._shared) throw invalidOption('platform', 'should be a KafkaPlatform');
  const { props: shared, bucket } = platform._shared;
  if (source && source !== shared.source) throw invalidOption('source', 'comes from the platform; remove it');
  if (Stack.of(scope).environment !== Stack.of(platform).environment) {
    throw invalidOption('platform', 'is in another account or region; give both stacks the same env');
  }
  const resolved = { ...props, source: shared.source };
  // Its own resources keep the settings that they had, since another key or policy could replace them.
  if (keepOwnResources) return resolved;
  return {
    ...resolved,
    bucket: props.bucket ?? bucket,
    archiveRetention: props.archiveRetention ?? (props.bucket ? undefined : shared.archiveRetention),
    encryptionKey: props.encryptionKey ?? shared.encryptionKey,
    logRetention: props.logRetention ?? shared.logRetention,
    removalPolicy: props.removalPolicy ?? shared.removalPolicy,
  };
}

export class Membership extends Construct {
  readonly shared: SharedParts;
  /**
   * The platform's functions assume this role for whatever they do to the pipeline. Grants to their own role would
   * pass IAM's 10 KB at about twenty pipelines, and wildcards would open the whole cluster.
   */
  readonly role: Role;
  readonly #name: string;

  constructor(scope: Construct, id: string, name: string, shared: SharedParts) {
    super(scope, id);
    this.shared = shared;
    this.#name = name;
    this.role = new Role(this, 'HelperRole', {
      assumedBy: new ArnPrincipal(shared.role.roleArn),
      path: helperRolePath(shared.props.name),
      description: `What the platform ${shared.props.name} may do to the pipeline ${name}`,
    });
  }

  /** An alias of the shared function. IAM can grant it alone, and a call through it reaches only this pipeline. */
  gateway(kind: 'Reader' | 'Writer'): Gateway {
    const { functionName, functionArn } = this.shared.gateways[kind];
    const name = pipelineAlias(this.#name);
    new CfnAlias(this, kind, { functionName, name, functionVersion: '$LATEST' });
    return { functionName: `${functionName}:${name}`, functionArn: `${functionArn}:${name}` };
  }

  /** Lets the platform's shared functions work on this pipeline. */
  shareHelpers(plan: Plan, storage: Storage, functions: FunctionFactory): Helpers {
    for (const access of [settlingAccess(plan.dlqTopics), workerAccess(plan), JOBS.Index.access])
      functions.grant(this.role, access);
    allow(this.role, ['lambda:GetEventSourceMapping'], ['*'], { wildcard: READING_MAPPINGS });
    this.#admitPoller(storage.lastResortQueue);
    // A policy of its own, since it names the retry function, which waits for the role's.
    const healer = plan.autoReplay && new Policy(this, 'Heal', { roles: [this.role] });
    const { lastResort, stateMachine } = this.shared;
    return { lastResort, stateMachine, healer, unattended: [] };
  }

  /** Lambda polls a queue under the function's own role, which the queue's policy therefore admits. */
  #admitPoller(queue: IQueue): void {
    const { role, props } = this.shared;
    queue.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ArnPrincipal(role.roleArn)],
        actions: [
          'sqs:ReceiveMessage',
          'sqs:DeleteMessage',
          'sqs:ChangeMessageVisibility',
          'sqs:GetQueueAttributes',
        ],
        resources: [queue.queueArn],
      }),
    );
    const key = queue.encryptionMasterKey;
    if (key && key !== props.encryptionKey) {
      const statements = [new PolicyStatement({ actions: ['kms:Decrypt'], resources: [key.keyArn] })];
      // Under the queue, so that its mapping waits for this too.
      nameForThisStack(new Policy(queue, 'PlatformKey', { roles: [role], statements }));
    }
  }
}
