import { CustomResource, Duration, Token } from 'aws-cdk-lib';
import { type IRole, Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IFunction, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import {
  BROKERS_RESOURCE,
  type BrokersRequest,
  CONCURRENCY_RESOURCE,
  type ConcurrencyRequest,
  RELAY_TIMEOUT_MS,
  type StepRequest,
} from '../../shared/deployment/set-up/requests.js';
import { allow } from '../iam/allow.js';
import type { SourceDetails } from '../source/kafka-source.js';
import type { FunctionFactory } from './function-factory.js';

/** Provides the custom resources. It stands outside the VPC, where MSK's API and CloudFormation are always in reach. */
export class Relay {
  readonly function: LambdaFunction;
  readonly #scope: Construct;
  readonly #source: SourceDetails;
  readonly #policies = new Map<LambdaFunction, Policy>();
  #cluster: CustomResource | undefined;

  constructor(scope: Construct, name: string, source: SourceDetails, functions: FunctionFactory) {
    this.#scope = scope;
    this.#source = source;
    this.function = functions.addFunction(scope, 'Relay', {
      entry: 'provision',
      description: `Answers CloudFormation for ${name}`,
      timeout: Duration.millis(RELAY_TIMEOUT_MS),
      access: {},
    });
  }

  /** One fact about an MSK cluster, as a deploy-time value. */
  lookUp(attribute: 'brokers' | 'securityGroupId'): string {
    if (!this.#cluster) {
      const { clusterArn = '', auth } = this.#source;
      allow(this.function, ['kafka:GetBootstrapBrokers', 'kafka:DescribeClusterV2'], [clusterArn]);
      const request = { ClusterArn: clusterArn, Auth: auth };
      this.#cluster = this.#addResource(this.#scope, 'Cluster', BROKERS_RESOURCE, request);
    }
    return this.#cluster.getAttString(attribute);
  }

  /** The retry mapping's concurrency, within what the function reserves at deploy time. */
  lookUpRetryConcurrency(scope: Construct, fn: IFunction): number {
    const resource = this.#addResource(scope, 'Concurrency', CONCURRENCY_RESOURCE, {
      FunctionArn: fn.functionArn,
    });
    return Token.asNumber(resource.getAtt('retryConcurrency'));
  }

  /** In a policy apart from the relay's own, on which the worker depends when its brokers are looked up. */
  allowInvoking(kind: string, worker: LambdaFunction): void {
    const statements = [
      new PolicyStatement({ actions: ['lambda:InvokeFunction'], resources: [worker.functionArn] }),
    ];
    const roles = [this.function.role as IRole];
    this.#policies.set(worker, new Policy(this.#scope, `Run${kind}`, { roles, statements }));
  }

  /** Has `worker` run one step of a deploy. */
  addStep(
    scope: Construct,
    id: string,
    resourceType: string,
    worker: LambdaFunction,
    request: Omit<StepRequest, 'FunctionName'>,
  ): CustomResource {
    const step = this.#addResource(scope, id, resourceType, {
      FunctionName: worker.functionName,
      ...request,
    });
    step.node.addDependency(this.#policies.get(worker) ?? worker);
    return step;
  }

  #addResource(
    scope: Construct,
    id: string,
    resourceType: string,
    properties: BrokersRequest | ConcurrencyRequest | StepRequest,
  ): CustomResource {
    return new CustomResource(scope, id, {
      resourceType,
      serviceToken: this.function.functionArn,
      serviceTimeout: Duration.millis(2 * RELAY_TIMEOUT_MS),
      properties,
    });
  }
}
