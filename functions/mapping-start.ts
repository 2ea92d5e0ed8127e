// Answers the custom resource that fixes where a mapping on an existing stream starts.
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { sourceOf } from '../engine/connectors/registry.ts';
import type { MappingStartProperties } from '../engine/deployment/mapping-start.ts';
import type { Deployment } from '../engine/runtime/partition/deployment.ts';
import { streamNameOf } from './aws-deployment.ts';
import { accessMsMax, respond } from './custom-resource.ts';
import { type DeployCheckOptions, reasonOf } from './deploy-check.ts';

/** A record's time is by the stream's clock, and the job's start by another. */
const marginMs = 60_000;
/** No stream keeps a record for longer. */
const oldestAgeMs = 366 * 86_400_000;
const retryMs = 2000;

/** A table that the running plan lacks starts once the new plan takes over, which is later than now. */
function jobStartsOf({ record, options }: Deployment, streamArn: string): number[] {
  return [...record.graph.nodes, ...options.deployedGraph.nodes].flatMap((node) =>
    node.kind === 'source' && sourceOf(node.table).stream?.name === streamNameOf(streamArn)
      ? (record.shards.get(node.id)?.startedMs ?? [])
      : [],
  );
}

/** The role's grants may be too new to hold yet. */
async function openJob({ open, environment: { services }, hasTime }: DeployCheckOptions): Promise<Deployment> {
  for (const endMs = services.nowMs() + accessMsMax; ; await services.sleep(retryMs)) {
    try {
      return await open();
    } catch (error) {
      if (services.nowMs() >= endMs || !hasTime()) throw error;
    }
  }
}

async function startSecondsOf(request: CloudFormationCustomResourceEvent, options: DeployCheckOptions) {
  const { StreamArn, FromMs = Infinity } = request.ResourceProperties as unknown as MappingStartProperties;
  if (request.RequestType === 'Update' && request.OldResourceProperties.StreamArn === StreamArn)
    return Number(request.PhysicalResourceId);
  const nowMs = options.environment.services.nowMs();
  const wantedMs = Math.min(nowMs, Number(FromMs), ...jobStartsOf(await openJob(options), StreamArn));
  return Math.floor(Math.max(wantedMs - marginMs, nowMs - oldestAgeMs) / 1000);
}

/** The start is the resource's id, so that CloudFormation remembers it. */
export async function fixMappingStart(
  request: CloudFormationCustomResourceEvent,
  options: DeployCheckOptions,
): Promise<void> {
  const known = request.RequestType === 'Create' ? undefined : request.PhysicalResourceId;
  if (request.RequestType === 'Delete') return respond(request, { id: known }, options.environment);
  const answer = await startSecondsOf(request, options).then(
    (seconds) => ({ id: String(seconds), data: { Seconds: String(seconds) } }),
    (error) => ({ id: known, failure: reasonOf(error) }),
  );
  await respond(request, answer, options.environment);
}
