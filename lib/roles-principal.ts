import {
  type AddToPrincipalPolicyResult,
  type IRole,
  type PolicyStatement,
  PrincipalBase,
  PrincipalPolicyFragment,
} from 'aws-cdk-lib/aws-iam';
import { DependencyGroup } from 'constructs';

/** Several roles of one account as one grantee. */
export class RolesPrincipal extends PrincipalBase {
  override readonly principalAccount: string | undefined;
  readonly #roles: readonly IRole[];

  constructor(roles: readonly IRole[]) {
    super();
    this.#roles = roles;
    this.principalAccount = roles[0].principalAccount;
  }

  get policyFragment(): PrincipalPolicyFragment {
    return new PrincipalPolicyFragment({ AWS: this.#roles.map(({ roleArn }) => roleArn) });
  }

  override addToPrincipalPolicy(statement: PolicyStatement): AddToPrincipalPolicyResult {
    const policies = this.#roles.flatMap((role) => role.addToPrincipalPolicy(statement).policyDependable ?? []);
    return { statementAdded: true, policyDependable: new DependencyGroup(...policies) };
  }

  dedupeString(): string {
    return `Roles:${this.#roles.map(({ roleArn }) => roleArn)}`;
  }
}
