// Answers CloudFormation. The starter uses this when the job's code cannot be loaded, so it imports none of that.
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { fetchWithRetry } from '../engine/support/http.ts';
import type { DriverServices } from '../engine/support/retry.ts';

/** A request that takes longer than an invocation goes on through the wake-up queue. */
export type DeployRequest = CloudFormationCustomResourceEvent & { readonly startedMs?: number };

/** A role's new grants take some seconds to hold everywhere. */
export const accessMsMax = 20_000;
/** CloudFormation takes an answer of at most 4 KB. */
const reasonLengthMax = 1000;

export function isDeployRequest(event: object | undefined): event is DeployRequest {
  return event !== undefined && 'ResponseURL' in event;
}

export async function respond(
  request: DeployRequest,
  { failure, id, data }: { failure?: string; id?: string; data?: object },
  { services }: { readonly services: DriverServices },
): Promise<void> {
  const { StackId, RequestId, LogicalResourceId, ResponseURL: url } = request;
  const body = JSON.stringify({
    Status: failure === undefined ? 'SUCCESS' : 'FAILED',
    Reason: failure?.slice(0, reasonLengthMax),
    PhysicalResourceId: id ?? LogicalResourceId,
    Data: data,
    StackId,
    RequestId,
    LogicalResourceId,
  });
  // The URL is signed for an empty content type.
  const headers = { 'content-type': '', 'content-length': String(Buffer.byteLength(body)) };
  await fetchWithRetry(
    services,
    { server: 'CloudFormation', doing: 'answer the deploy' },
    { url, method: 'PUT', headers, body },
  );
}
