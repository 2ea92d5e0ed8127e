import { fromTemporaryCredentials } from '@aws-sdk/credential-providers';
import type { AssumedRole } from '../services.ts';
import { clientConfig } from './client-config.ts';

/** The SDK assumes the role again before the session ends. */
export function credentialsOf({ arn, sessionName, externalId, endpoint }: AssumedRole, region: string | undefined) {
  return fromTemporaryCredentials({
    params: { RoleArn: arn, RoleSessionName: sessionName, ExternalId: externalId },
    clientConfig: clientConfig({ region, endpoint }),
  });
}
