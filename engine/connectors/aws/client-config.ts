import { NodeHttpHandler } from '@smithy/node-http-handler';
import type { AwsCredentialIdentityProvider } from '@smithy/types';
import type { AwsLocation } from '../services.ts';

export type ClientLocation = AwsLocation & { readonly credentials?: AwsCredentialIdentityProvider };

/**
 * The SDK waits minutes on a silent socket, and its Kinesis client opens a connection for every request.
 * An HTTP/1.1 handler with keep-alive and short timeouts mends both.
 */
export function clientConfig({ region, endpoint, credentials }: ClientLocation = {}) {
  const requestHandler = new NodeHttpHandler({ connectionTimeout: 3000, socketTimeout: 20_000 });
  return {
    requestHandler,
    ...(region && { region }),
    ...(endpoint && { endpoint }),
    ...(credentials && { credentials }),
  };
}
