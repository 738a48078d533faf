import { Grant, type IGrantable, type IRole, Policy, PolicyStatement, Role } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { Construct } from 'constructs';
import { acknowledge, acknowledgeWildcards } from './acknowledge.js';
import { type Conditions, nameForThisStack, policySpaceOf } from './policy-space.js';

export interface AllowOptions {
  conditions?: Conditions;
  /** Why the resources end in a wildcard. */
  wildcard?: string;
}

/** Undefined for a user, a group or a policy. */
function roleOf({ grantPrincipal }: IGrantable): (IRole & Construct) | undefined {
  const isRole = Construct.isConstruct(grantPrincipal) && 'roleArn' in grantPrincipal;
  return isRole ? (grantPrincipal as unknown as IRole & Construct) : undefined;
}

/** Adds to the grantee's own policy and never to a resource's, which could tie two stacks into a cycle. */
export function allow(
  grantee: IGrantable,
  actions: string[],
  resourceArns: string[],
  { conditions, wildcard }: AllowOptions = {},
): void {
  if (resourceArns.length === 0) return;
  const role = roleOf(grantee);
  if (role) policySpaceOf(role).add(actions, resourceArns, conditions);
  else Grant.addToPrincipal({ grantee, actions, resourceArns, conditions });
  if (wildcard) acknowledgeWildcards(grantee, resourceArns, wildcard);
}

/**
 * For actions that take no resource. A role gets them once, in a policy of their own, so that the note to cdk-nag does
 * not also hide a `*` that the app grants.
 */
export function allowEverywhere(grantee: IGrantable, id: string, actions: string[], reason: string): void {
  const role = roleOf(grantee);
  if (!role) {
    allow(grantee, actions, ['*'], { wildcard: reason });
  } else if (!role.node.tryFindChild(id)) {
    const statements = [new PolicyStatement({ actions, resources: ['*'] })];
    const policy = new Policy(role, id, { policyName: id + role.node.addr.slice(2, 10), statements });
    if (!(role instanceof Role)) nameForThisStack(policy);
    // Through the role, which ignores it if it was imported as immutable.
    role.attachInlinePolicy(policy);
    acknowledge(policy, 'IAM5[Resource::*]', reason);
  }
}

export const READING_MAPPINGS =
  'Lambda checks a mapping that was deleted against every resource, and would deny in place of saying that it is gone.';

export function allowReadingMappings(grantee: IGrantable): void {
  allowEverywhere(grantee, 'ReadMappings', ['lambda:GetEventSourceMapping'], READING_MAPPINGS);
}

/** Allows `actions` on the mappings that call these functions or their aliases, however many those are. */
export function allowOnMappingsOf(
  functions: readonly IFunction[],
  grantee: IGrantable,
  actions: string[],
): void {
  const arns = [...new Set(functions)].flatMap(({ functionArn }) => [functionArn, `${functionArn}:*`]);
  allow(grantee, actions, ['*'], {
    conditions: { ArnLike: { 'lambda:FunctionArn': arns } },
    wildcard: "A condition limits the grant to the mappings of the pipeline's functions.",
  });
}
