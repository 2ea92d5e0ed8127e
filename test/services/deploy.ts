import { beforeAll } from 'vitest';
import startLocalStack from '../localstack/setup.ts';

/** Runs LocalStack for one file's tests. It must be called before anything is pointed at LocalStack. */
export function useLocalStack(): void {
  process.env.FRESHET_LOCALSTACK_PORT ??= '4599';
  if (!process.env.FRESHET_LOCALSTACK_RUNNING) beforeAll(startLocalStack);
}

export async function deploy(name: string, script: string) {
  const { deployJob } = await import('../localstack/deployed-job.ts');
  const job = await deployJob(name.replaceAll('_', '-'), script);
  // Sources that no mapping drives start at the first sweep, which would be five minutes away.
  const { InvokeCommand, LambdaClient, paginateListFunctions } = await import('@aws-sdk/client-lambda');
  const client = new LambdaClient();
  for await (const { Functions } of paginateListFunctions({ client }, {})) {
    const sweeps = Functions.filter(
      ({ Handler, Environment }) =>
        Handler === 'index.sweep' && JSON.stringify(Environment).includes(job.resources.table),
    );
    for (const { FunctionName } of sweeps) await client.send(new InvokeCommand({ FunctionName }));
  }
  return job;
}

export async function createSecret(Name: string, value: object): Promise<void> {
  const { pointAtLocalStack } = await import('../../console/deployed/localstack-env.ts');
  const { CreateSecretCommand, SecretsManagerClient } = await import('@aws-sdk/client-secrets-manager');
  pointAtLocalStack(process.env);
  await new SecretsManagerClient().send(new CreateSecretCommand({ Name, SecretString: JSON.stringify(value) }));
}
