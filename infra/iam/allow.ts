import { Grant, type IGrantable, type IRole, Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Construct } from 'constructs';
import { acknowledge, acknowledgeWildcards } from './acknowledge.js';

export interface AllowOptions {
  conditions?: Record<string, Record<string, unknown>>;
  /** Why the resources end in a wildcard. */
  wildcard?: string;
}

/** Adds to the grantee's own policy and never to a resource's, which could tie two stacks into a cycle. */
export function allow(
  grantee: IGrantable,
  actions: string[],
  resourceArns: string[],
  { conditions, wildcard }: AllowOptions = {},
): void {
  if (resourceArns.length === 0) return;
  Grant.addToPrincipal({ grantee, actions, resourceArns, conditions });
  if (wildcard) acknowledgeWildcards(grantee, resourceArns, wildcard);
}

/**
 * For actions that take no resource. A role gets them once, in a policy of their own, so that the note to cdk-nag does
 * not also hide a `*` that the app grants.
 */
export function allowEverywhere(grantee: IGrantable, id: string, actions: string[], reason: string): void {
  const role = grantee.grantPrincipal;
  if (!Construct.isConstruct(role) || !('roleArn' in role)) {
    allow(grantee, actions, ['*'], { wildcard: reason });
  } else if (!role.node.tryFindChild(id)) {
    const statements = [new PolicyStatement({ actions, resources: ['*'] })];
    // Several stacks may import one role, on which their policies' names must differ.
    const policy = new Policy(role, id, { policyName: id + role.node.addr.slice(2, 10), statements });
    // Through the role, which ignores it if it was imported as immutable.
    (role as unknown as IRole).attachInlinePolicy(policy);
    acknowledge(policy, 'IAM5[Resource::*]', reason);
  }
}

export const READING_MAPPINGS =
  'Lambda checks a mapping that was deleted against every resource, and would deny in place of saying that it is gone.';

export function allowReadingMappings(grantee: IGrantable): void {
  allowEverywhere(grantee, 'ReadMappings', ['lambda:GetEventSourceMapping'], READING_MAPPINGS);
}
