import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import { acknowledgeWildcards } from './acknowledge.js';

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
