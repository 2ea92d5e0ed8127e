// Answers the custom resource that makes a deploy wait for its job. It succeeds once the deployed plan is in force.
import { createHash } from 'node:crypto';
import { SendMessageBatchCommand } from '@aws-sdk/client-sqs';
import { deployCheckMinutes } from '../engine/deployment/mapping-settings.ts';
import { revise } from '../engine/runtime/checkpoint/job-record.ts';
import { unreachableTables } from '../engine/runtime/control/check-tables.ts';
import { reconcile } from '../engine/runtime/control/reconcile.ts';
import type { Deployment } from '../engine/runtime/partition/deployment.ts';
import { planHash } from '../engine/runtime/snapshot/changes.ts';
import { awaitedBy } from '../engine/runtime/status/awaited.ts';
import { explainError, FreshetError, messageOf } from '../engine/support/errors.ts';
import type { AwsEnvironment } from './aws-deployment.ts';
import { accessMsMax, type DeployRequest, isDeployRequest, respond } from './custom-resource.ts';

export interface DeployCheckOptions {
  readonly environment: AwsEnvironment;
  readonly queueUrl: string;
  readonly open: () => Promise<Deployment>;
  readonly hasTime: () => boolean;
}

/** `toleratedMs` is how long the reason may last before it fails the deploy. */
type Verdict = { readonly reason: string; readonly toleratedMs: number } | undefined;

const retrySeconds = 2;

/** The queue's other messages are in base64. */
export function deployRequestIn(body: string): DeployRequest | undefined {
  try {
    const request: object | undefined = body.startsWith('{') ? JSON.parse(body) : undefined;
    return isDeployRequest(request) ? request : undefined;
  } catch {
    return undefined;
  }
}

function hashOf(properties: object): string {
  return createHash('sha256')
    .update(String(Reflect.get(properties, 'Deployed')))
    .digest('hex');
}

function isRollback(request: DeployRequest, { record }: Deployment): boolean {
  return request.RequestType === 'Update' && hashOf(request.OldResourceProperties) === record.failedDeploy;
}

async function noteFailure(request: DeployRequest, { open }: DeployCheckOptions): Promise<void> {
  const failedDeploy = hashOf(request.ResourceProperties);
  const deployment = await open();
  for (let { record } = deployment; record.failedDeploy !== failedDeploy; )
    record = await revise(deployment.options.store, record, { failedDeploy });
}

async function judge(request: DeployRequest, { open, hasTime }: DeployCheckOptions): Promise<Verdict> {
  const start = await open();
  // A rollback must succeed even if the earlier tables are broken. An upgrade that is under way has passed the check.
  const isExempt =
    isRollback(request, start) || start.record.graph.redirectedFrom || (request.startedMs && start.record.hold);
  const unreachable = isExempt ? undefined : await unreachableTables(start);
  if (unreachable) return { reason: unreachable, toleratedMs: accessMsMax };
  await reconcile(start, Infinity, hasTime);
  const deployment = await start.current();
  const { record, options } = deployment;
  if (planHash(record.graph) === planHash(options.deployedGraph) && !record.hold?.next) return undefined;
  if (record.refusal) return { reason: record.refusal, toleratedMs: record.refusalMayPass ? accessMsMax : 0 };
  const reason = [
    `The new plan was not in force after ${deployCheckMinutes} minutes.`,
    ...(await awaitedBy(deployment)),
  ].join('\n');
  return { reason, toleratedMs: deployCheckMinutes * 60_000 };
}

export function reasonOf(error: unknown): string {
  return error instanceof FreshetError ? explainError(error) : messageOf(error);
}

/** Hands the request to the wake function, after a delay. */
export async function goOnLater(
  request: DeployRequest,
  DelaySeconds: number,
  { environment, queueUrl }: Pick<DeployCheckOptions, 'environment' | 'queueUrl'>,
): Promise<void> {
  const Entries = [{ Id: 'deploy', MessageBody: JSON.stringify(request), DelaySeconds }];
  const { Failed = [] } = await environment.sqs.send(new SendMessageBatchCommand({ QueueUrl: queueUrl, Entries }));
  // Lambda, or the queue, delivers the request again.
  if (Failed.length > 0) throw new Error(`Could not go on with the deploy: ${Failed[0].Code}`);
}

export async function checkDeploy(request: DeployRequest, options: DeployCheckOptions): Promise<void> {
  const { environment } = options;
  const { services, log } = environment;
  if (request.RequestType === 'Delete') return respond(request, {}, environment);
  const { startedMs = services.nowMs() } = request;
  const verdict = await judge(request, options).catch((error) => ({
    reason: reasonOf(error),
    toleratedMs: 3 * accessMsMax,
  }));
  if (!verdict || services.nowMs() - startedMs >= verdict.toleratedMs) {
    if (verdict) log(`The deploy failed. ${verdict.reason}`);
    if (verdict) await noteFailure(request, options).catch((error) => log(messageOf(error)));
    return respond(request, { failure: verdict?.reason }, environment);
  }
  await goOnLater({ ...request, startedMs }, retrySeconds, options);
}
