import { generateAuthToken } from 'aws-msk-iam-sasl-signer-js';

/** MSK takes a request that is signed with the environment's credentials as a bearer token. */
export async function mskToken(region: string): Promise<string> {
  return (await generateAuthToken({ region })).token;
}
