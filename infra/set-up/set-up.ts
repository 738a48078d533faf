/** What happens at deploy time: topics are made, the consumer's access is checked, and start positions are committed. */

import { Aws, type CustomResource, Duration, Stack, Token } from 'aws-cdk-lib';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { CfnFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Construct } from 'constructs';
import { sha256 } from '../../shared/base/sha256.js';
import { parameterName } from '../../shared/deployment/document.js';
import { retryConcurrencyWithin } from '../../shared/deployment/retry-concurrency.js';
import type { Intent } from '../../shared/deployment/set-up/changes.js';
import {
  type PreflightInput,
  STEP_TIMEOUT_MS,
  type TopicsInput,
} from '../../shared/deployment/set-up/requests.js';
import { retryMarkTopic } from '../../shared/envelope/dlq-topics.js';
import type { FunctionFactory } from '../functions/function-factory.js';
import type { Handlers } from '../functions/function-spec.js';
import { Relay } from '../functions/relay.js';
import type { Access } from '../iam/access.js';
import { allow } from '../iam/allow.js';
import { parameterArn } from '../iam/arns.js';
import { copyPlacement } from '../network/placement.js';
import type { Plan } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import type { Membership } from '../platform/membership.js';
import { grantSecret } from '../source/cluster.js';
import { addHandover } from './handover.js';

const DEFAULT_DLQ_PARTITIONS = 6;

export const STEP_FUNCTION = { entry: 'set-up', timeout: Duration.millis(STEP_TIMEOUT_MS) };

/** The steps' kinds and the functions' ids are part of released logical ids. */
export class SetUp extends Construct {
  readonly relay: Relay;
  readonly #props: ResolvedProps;
  readonly #plan: Plan;
  readonly #membership: Membership | undefined;

  constructor(
    scope: Construct,
    id: string,
    props: ResolvedProps,
    plan: Plan,
    functions: FunctionFactory,
    membership: Membership | undefined,
  ) {
    super(scope, id);
    this.#props = props;
    this.#plan = plan;
    this.#membership = membership;
    this.relay = membership?.shared.relay ?? new Relay(this, plan.name, props.source._details, functions);
    if (!membership)
      allow(this.relay.function, ['ssm:GetParameter'], [parameterArn(this, parameterName(plan.name))]);
  }

  makeTopics(functions: FunctionFactory): CustomResource {
    const { name, dlq, dlqTopics, dlqRetention, sourceTopics, publishTopics } = this.#plan;
    const {
      partitions = DEFAULT_DLQ_PARTITIONS,
      replicationFactor,
      config,
      registry,
    } = this.#props.dlq ?? {};
    const others = this.#props.createMissingTopics ? [...new Set([...sourceTopics, ...publishTopics])] : [];
    const configs = {
      'cleanup.policy': 'delete',
      'retention.ms': String(dlqRetention.toMilliseconds()),
      ...config,
    };
    const input: TopicsInput = {
      dlq: dlqTopics.map((topic) => ({ topic, partitions, replicationFactor, configs })),
      others: others.map((topic) => ({ topic, partitions: DEFAULT_DLQ_PARTITIONS })),
      registry: registry && { url: registry.url, secretArn: registry.secret?.secretArn },
    };
    const access: Access = { topics: { create: [...dlqTopics, ...others], describe: dlqTopics } };

    if (this.#membership) {
      const { role, shared } = this.#membership;
      functions.grant(role, access);
      if (registry?.secret) grantSecret(role, registry.secret);
      const request = { ...input, pipeline: name, settings: dlq, helperRoleArn: role.roleArn };
      const table = this.#props.keepOwnResources === undefined ? shared.table.tableName : undefined;
      const topics = this.#step('Topics', shared.topicMaker, request, { table });
      topics.node.addDependency(role);
      return topics;
    }
    const description = `Makes the topics of ${name}`;
    const worker = functions.addFunction(this, 'TopicMaker', {
      ...STEP_FUNCTION,
      export: 'topics',
      description,
      access,
    });
    if (registry?.secret) grantSecret(worker, registry.secret);
    this.relay.allowInvoking('Topics', worker);
    return this.#step('Topics', worker, input, {});
  }

  /** The check runs under the consumer's role and in its network. */
  preflight(functions: FunctionFactory, handlers: Handlers, topics: CustomResource): CustomResource {
    const { name, sources, sourceTopics, dlq, dlqTopics, publishTopics, sourceRetention, exactlyOnce } =
      this.#plan;
    const worker = functions.addFunction(
      this,
      'Prover',
      {
        ...STEP_FUNCTION,
        export: 'preflight',
        description: `Checks the access of ${name}`,
        access: { topics: {} },
      },
      { role: handlers.consumer.role, logGroup: this.#membership && handlers.consumerLogs },
    );
    worker.node.addDependency(...handlers.prerequisites);
    if (this.#props.handlerFunction) copyPlacement(handlers.consumer, worker);
    // A statement for each pipeline would outgrow a shared relay's role, so the function's own policy admits that.
    if (this.#membership) worker.addPermission('Relay', { principal: this.relay.function.role as IRole });
    else this.relay.allowInvoking('Proof', worker);

    const input: PreflightInput = {
      sources,
      writes: [...dlqTopics, ...publishTopics],
      retentionMs: sourceRetention.toMilliseconds(),
      transactions: exactlyOnce && {
        prefix: exactlyOnce.transactionalIdPrefix,
        topics: [...sourceTopics, retryMarkTopic(name, dlq)],
      },
    };
    const step = this.#step('Proof', worker, input, { sources });
    step.node.addDependency(topics);

    const regrouped = sources.flatMap(({ topic, groupId, previousGroupId }) =>
      previousGroupId ? { topic, groupId, previousGroupId } : [],
    );
    if (regrouped.length > 0) {
      const request = {
        ...this.#owner(),
        sources: regrouped,
        clusterArn: this.#props.source._details.clusterArn,
      };
      const handover = addHandover(
        this,
        functions,
        { consumer: handlers.consumer, parking: worker },
        request,
      );
      handover.node.addDependency(topics);
      step.node.addDependency(handover);
    }
    return step;
  }

  /** A function of the app's own may reserve less than the retry queue's mapping would ask for. */
  retryConcurrency(): number {
    const { handlerFunction: fn, retryConcurrency: given } = this.#props;
    if (!fn) return retryConcurrencyWithin(null, given);
    const resource = fn.node.defaultChild as CfnFunction | undefined;
    if (resource) {
      const reserved = resource.reservedConcurrentExecutions ?? null;
      return retryConcurrencyWithin([reserved, given].some(Token.isUnresolved) ? null : reserved, given);
    }
    if (given !== undefined) return given;
    if (!this.#membership) allow(this.relay.function, ['lambda:GetFunctionConcurrency'], [fn.functionArn]);
    return this.relay.lookUpRetryConcurrency(this, fn);
  }

  #owner(): Pick<Intent, 'pipeline' | 'stack'> {
    return { pipeline: this.#plan.name, stack: Aws.STACK_NAME };
  }

  /**
   * A step is named after what it is asked, so a change runs it as a new resource. Rolling back an update would run
   * it again with the old values, and if that failed too the stack would be stuck; rolling back a creation cannot fail.
   */
  #step(
    kind: 'Topics' | 'Proof',
    worker: LambdaFunction,
    input: TopicsInput | PreflightInput,
    intent: Pick<Intent, 'sources' | 'table'>,
  ): CustomResource {
    const stack = Stack.of(this);
    const { source, bucket, platform, role, handlerFunction } = this.#props;
    const { clusterArn, brokers, auth, secret } = source._details;
    const asked = [input, this.#plan.dlq, clusterArn, brokers, auth, secret?.secretArn, bucket?.node.path];
    // A custom resource cannot change its provider, and another role or function has to be checked anew.
    for (const construct of [platform, role, handlerFunction]) if (construct) asked.push(construct.node.path);
    // A token's number differs from one synth to the next.
    const stable = JSON.stringify(asked).replace(/\$\{Token\[[^\]]*\]\}/g, '');

    return this.relay.addStep(this, kind + sha256(stable, 8), `Custom::Kafka${kind}`, worker, {
      Input: stack.toJsonString(input),
      Intent: stack.toJsonString({ ...this.#owner(), ...intent }),
    });
  }
}
