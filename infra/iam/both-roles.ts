import { Stack } from 'aws-cdk-lib';
import {
  type AddToPrincipalPolicyResult,
  type IRole,
  type PolicyStatement,
  PrincipalBase,
  PrincipalPolicyFragment,
} from 'aws-cdk-lib/aws-iam';
import { DependencyGroup } from 'constructs';

/** One grantee for the two roles that run the handler. CDK's `CompositePrincipal` takes no identity policy. */
export class BothRoles extends PrincipalBase {
  override readonly principalAccount: string | undefined;
  readonly #roles: readonly [IRole, IRole];

  constructor(first: IRole, second: IRole) {
    super();
    this.#roles = [first, second];
    this.principalAccount = Stack.of(first).account;
  }

  get policyFragment(): PrincipalPolicyFragment {
    return new PrincipalPolicyFragment({ AWS: this.#roles.map(({ roleArn }) => roleArn) });
  }

  override addToPrincipalPolicy(statement: PolicyStatement): AddToPrincipalPolicyResult {
    const policies = this.#roles.flatMap(
      (role) => role.addToPrincipalPolicy(statement).policyDependable ?? [],
    );
    return { statementAdded: true, policyDependable: new DependencyGroup(...policies) };
  }

  dedupeString(): string {
    return `BothRoles:${this.#roles.map(({ roleArn }) => roleArn).join()}`;
  }
}
