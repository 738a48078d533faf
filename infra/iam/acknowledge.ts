/**
 * Tells cdk-nag why the construct does what one of its rules asks about. Each note names one finding on one
 * construct, so that a wildcard which the app itself grants to the same role is still reported.
 */

import { Stack, Validations } from 'aws-cdk-lib';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct, type IConstruct } from 'constructs';

export function acknowledge(construct: IConstruct, rule: string, reason: string): void {
  Validations.of(construct).acknowledge({ id: `AwsSolutions-${rule}`, reason });
}

/** A resolved value as cdk-nag spells it in the name of a finding. */
function spelled(value: unknown): string {
  if (typeof value === 'string') return value;
  const intrinsic = value as {
    Ref?: string;
    'Fn::GetAtt'?: string[];
    'Fn::ImportValue'?: unknown;
    'Fn::Join'?: [string, unknown];
  };
  const [separator, parts] = intrinsic['Fn::Join'] ?? [];
  if (Array.isArray(parts)) return parts.map(spelled).join(separator);
  if (intrinsic['Fn::ImportValue']) return spelled(intrinsic['Fn::ImportValue']);
  const reference = intrinsic.Ref ?? intrinsic['Fn::GetAtt']?.join('.');
  return reference ? `<${reference}>` : JSON.stringify(value);
}

export function acknowledgeWildcards(grantee: IGrantable, arns: readonly string[], reason: string): void {
  // A role is its own principal. A policy's principal is no construct.
  const holder = [grantee.grantPrincipal, grantee].find((candidate) => Construct.isConstruct(candidate)) as
    | IConstruct
    | undefined;
  if (!holder) return;
  const findings = (): string[] =>
    arns.map((arn) => `IAM5[Resource::${spelled(Stack.of(holder).resolve(arn))}]`);
  const early = findings();
  for (const finding of early) acknowledge(holder, finding, reason);
  // A reference to another stack gets its final spelling at synthesis, just before validations run.
  holder.node.addValidation({
    validate() {
      for (const finding of findings()) if (!early.includes(finding)) acknowledge(holder, finding, reason);
      return [];
    },
  });
}

/** CDK writes a state machine's policies itself. */
export function acknowledgeStateMachine(machine: StateMachine, worker: IFunction): void {
  acknowledgeWildcards(machine, ['*'], 'Log delivery and X-Ray have no resources of their own.');
  acknowledgeWildcards(
    machine,
    [`${worker.functionArn}:*`],
    'CDK grants a function together with its versions.',
  );
  const mapPolicy = machine.node.tryFindChild('DistributedMapPolicy');
  if (mapPolicy)
    acknowledge(mapPolicy, 'IAM5', "A Distributed Map follows and stops this machine's own executions.");
}
