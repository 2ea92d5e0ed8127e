import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { clientConfig } from './client-config.ts';

export async function readSecret(id: string): Promise<string | undefined> {
  const region = /^arn:[\w-]+:secretsmanager:([\w-]+):/.exec(id)?.[1];
  const client = new SecretsManagerClient(clientConfig({ region }));
  const { SecretString } = await client
    .send(new GetSecretValueCommand({ SecretId: id }))
    .finally(() => client.destroy());
  return SecretString;
}
