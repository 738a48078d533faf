/**
 * Keeps a role's policies within IAM's sizes. CDK splits only the roles that it defines, and takes any ARN with a
 * deploy-time part for a short one.
 */
import { Annotations, Aws, Fn, Token } from 'aws-cdk-lib';
import {
  type CfnPolicy,
  type IRole,
  ManagedPolicy,
  Policy,
  PolicyStatement,
  Role,
} from 'aws-cdk-lib/aws-iam';
import type { Construct } from 'constructs';

/** Of the 10,240 that a role's inline policies hold together. The rest is for what CDK grants. */
const INLINE_CHARS = 8500;
const MANAGED_CHARS = 6000;
/** IAM's default quota. */
const MANAGED_POLICIES = 10;
const STATEMENT_CHARS = 60;

export type Conditions = Record<string, Record<string, unknown>>;

/** Each deploy-time value counts as a long ARN, but for the account, the region and the partition. */
function charsOf(value: unknown): number {
  const longest = (token: string): string => 'x'.repeat(token.includes('[AWS.') ? 14 : 130);
  return JSON.stringify(value).replace(/\$\{Token\[[^\]]*\]\}/g, longest).length + 1;
}

/** Several stacks may put policies on one role, and CloudFormation refuses a name that another has used. */
export function nameForThisStack(policy: Policy): Policy {
  const stackUuid = Fn.select(2, Fn.split('/', Aws.STACK_ID));
  (policy.node.defaultChild as CfnPolicy).policyName = `dlq-${policy.node.addr.slice(2, 10)}-${stackUuid}`;
  return policy;
}

/** Fills a role's default policy, and then one managed policy after another. */
class PolicySpace {
  readonly #role: IRole & Construct;
  readonly #granted = new Set<string>();
  readonly #managed: ManagedPolicy[] = [];
  #left = INLINE_CHARS;

  constructor(role: IRole & Construct) {
    this.#role = role;
  }

  add(actions: string[], arns: readonly string[], conditions: Conditions | undefined): void {
    const overhead = STATEMENT_CHARS + charsOf([actions, conditions]);
    let resources: string[] = [];
    const flush = (): void => {
      if (resources.length > 0) this.#put(new PolicyStatement({ actions, resources, conditions }));
      resources = [];
    };
    for (const arn of arns) {
      const grant = JSON.stringify([actions, arn, conditions]);
      if (this.#granted.has(grant)) continue;
      this.#granted.add(grant);
      const needed = (): number => charsOf(arn) + (resources.length === 0 ? overhead : 0);
      if (needed() > this.#left) {
        flush();
        this.#addManagedPolicy();
      }
      this.#left -= needed();
      resources.push(arn);
    }
    flush();
  }

  #put(statement: PolicyStatement): void {
    const managed = this.#managed.at(-1);
    if (managed) {
      managed.addStatements(statement);
      return;
    }
    // Only an imported role gives its policy here, which CDK names alike in every stack unless the app has named it.
    const { policyDependable: policy } = this.#role.addToPrincipalPolicy(statement);
    if (policy instanceof Policy && Token.isUnresolved(policy.policyName)) nameForThisStack(policy);
  }

  #addManagedPolicy(): void {
    const role = this.#role;
    const policy = new ManagedPolicy(role, `KafkaPipelinePolicy${this.#managed.length + 1}`);
    // An imported role is asked, since it may be immutable.
    if (role instanceof Role) policy.attachToRole(role);
    else role.addManagedPolicy(policy);
    this.#left = MANAGED_CHARS;
    if (this.#managed.push(policy) === MANAGED_POLICIES + 1) {
      Annotations.of(role).addWarningV2(
        'kafka-lambda-dlq:policyCount',
        `This role needs more than the ${MANAGED_POLICIES} managed policies that IAM allows by default. Raise that quota, or give it fewer topics or pipelines.`,
      );
    }
  }
}

const spaces = new WeakMap<IRole, PolicySpace>();

export function policySpaceOf(role: IRole & Construct): PolicySpace {
  const space = spaces.get(role) ?? new PolicySpace(role);
  spaces.set(role, space);
  return space;
}
