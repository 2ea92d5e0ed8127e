/** What IAM would be asked for a call. */
export interface Access {
  readonly action: string;
  readonly resource: string;
}

/** One operation of a service. Its input and output have the shapes of the SDK's command. */
export interface Operation<Input = never> {
  access(input: Input): readonly Access[];
  run(input: Input): unknown;
}

/** A service's operations, by the name of the SDK's command. */
export type Operations = Readonly<Record<string, Operation>>;

/** An error as the SDK throws it. */
export class ServiceError extends Error {
  readonly $metadata: { readonly httpStatusCode: number | undefined };

  constructor(name: string, httpStatusCode: number | undefined, message = name) {
    super(message);
    this.name = name;
    this.$metadata = { httpStatusCode };
  }
}

/** The name of an error that no retry can mend: a request that breaks one of the service's limits or rules. */
export const invalidRequest = 'ValidationException';

export function requireValid(condition: unknown, rule: string): asserts condition {
  if (!condition) throw new ServiceError(invalidRequest, 400, rule);
}
