/** What happens at deploy time: brokers are looked up, topics made, and the consumer's access proven. */

import { CustomResource, Duration, Stack } from 'aws-cdk-lib';
import { type IRole, Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Construct } from 'constructs';
import { sha256 } from '../../shared/builtins.js';
import {
  BROKERS_RESOURCE,
  type BrokersRequest,
  type ProofInput,
  RELAY_TIMEOUT_MS,
  STEP_TIMEOUT_MS,
  type StepRequest,
  type TopicsInput,
} from '../../shared/deployment/set-up/requests.js';
import { allow } from '../iam/allow.js';
import { DEFAULT_DLQ_PARTITIONS } from '../limits.js';
import type { Plan } from '../plan.js';
import type { KafkaPipelineProps } from '../props.js';
import { grantSecret } from '../source/cluster.js';
import type { FunctionFactory } from './function-factory.js';

const STEP = { entry: 'set-up', timeout: Duration.millis(STEP_TIMEOUT_MS) };

export class Provisioning extends Construct {
  /** Stands outside the VPC, from where MSK's API and CloudFormation are always within reach. */
  readonly #relay: LambdaFunction;
  readonly #props: KafkaPipelineProps;
  readonly #plan: Plan;
  #cluster: CustomResource | undefined;

  constructor(
    scope: Construct,
    id: string,
    props: KafkaPipelineProps,
    plan: Plan,
    functions: FunctionFactory,
  ) {
    super(scope, id);
    this.#props = props;
    this.#plan = plan;
    this.#relay = functions.addFunction(this, 'Relay', {
      entry: 'provision',
      description: `Answers CloudFormation for ${plan.name}`,
      timeout: Duration.millis(RELAY_TIMEOUT_MS),
      access: {},
    });
  }

  /** One fact about an MSK cluster, as a deploy-time value. */
  lookUp(attribute: 'brokers' | 'securityGroupId'): string {
    if (!this.#cluster) {
      const { clusterArn = '', auth } = this.#props.source._details;
      allow(this.#relay, ['kafka:GetBootstrapBrokers', 'kafka:DescribeClusterV2'], [clusterArn]);
      this.#cluster = this.#resource('Cluster', BROKERS_RESOURCE, { ClusterArn: clusterArn, Auth: auth });
    }
    return this.#cluster.getAttString(attribute);
  }

  makeTopics(functions: FunctionFactory): CustomResource {
    const { name, dlqTopics, dlqRetention, sourceTopics, publishTopics } = this.#plan;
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

    const worker = functions.addFunction(this, 'TopicMaker', {
      ...STEP,
      export: 'topics',
      description: `Makes the topics of ${name}`,
      access: { topics: { create: [...dlqTopics, ...others], describe: dlqTopics } },
    });
    if (registry?.secret) grantSecret(worker, registry.secret);
    return this.#step('Topics', worker, {
      dlq: dlqTopics.map((topic) => ({ topic, partitions, replicationFactor, configs })),
      others: others.map((topic) => ({ topic, partitions: DEFAULT_DLQ_PARTITIONS })),
      registry: registry && { url: registry.url, secretArn: registry.secret?.secretArn },
    });
  }

  prove(functions: FunctionFactory, consumerRole: IRole, topics: CustomResource): CustomResource {
    const { name, sources, dlqTopics, publishTopics } = this.#plan;
    const spec = {
      ...STEP,
      export: 'proof',
      description: `Proves the access of ${name}`,
      access: { topics: {} },
    };
    const worker = functions.addFunction(this, 'Prover', spec, consumerRole);
    const proof = this.#step('Proof', worker, { sources, writes: [...dlqTopics, ...publishTopics] });
    proof.node.addDependency(topics);
    return proof;
  }

  /**
   * A step is named after what it is asked, so a change runs it as a new resource. Rolling back an update would run
   * it again with the old values, and if that failed too the stack would be stuck; rolling back a creation cannot fail.
   */
  #step(kind: 'Topics' | 'Proof', worker: LambdaFunction, input: TopicsInput | ProofInput): CustomResource {
    const stack = Stack.of(this);
    const { clusterArn, brokers, auth, secret } = this.#props.source._details;
    const asked = [
      input,
      this.#plan.dlq,
      clusterArn,
      brokers,
      auth,
      secret?.secretArn,
      this.#props.bucket?.node.path,
    ];
    // A token's number differs from one synth to the next.
    const stable = JSON.stringify(asked).replace(/\$\{Token\[[^\]]*\]\}/g, '');
    const id = kind + sha256(stable, 8);

    const request = { FunctionName: worker.functionName, Input: stack.toJsonString(input) };
    const resource = this.#resource(id, `Custom::Kafka${kind}`, request);
    // Apart from the relay's own policy, on which the worker depends when its brokers are looked up.
    const mayInvoke = new Policy(this, `Run${kind}`, {
      roles: [this.#relay.role as IRole],
      statements: [
        new PolicyStatement({ actions: ['lambda:InvokeFunction'], resources: [worker.functionArn] }),
      ],
    });
    resource.node.addDependency(mayInvoke);
    return resource;
  }

  #resource(id: string, resourceType: string, properties: BrokersRequest | StepRequest): CustomResource {
    return new CustomResource(this, id, {
      resourceType,
      serviceToken: this.#relay.functionArn,
      serviceTimeout: Duration.millis(2 * RELAY_TIMEOUT_MS),
      properties,
    });
  }
}
