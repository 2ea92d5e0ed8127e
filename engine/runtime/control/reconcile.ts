// Brings a job's record in line with the plan that was deployed and with what its user wants. There is no coordinator:
// each step below ends in one conditional write of the record, so any number of processes can take the next one.
import { explainError } from '../../support/errors.ts';
import { type Generation, type JobRecord, type Pause, revise } from '../checkpoint/job-record.ts';
import { jobAddress, messageTo } from '../exchange/messages.ts';
import type { JobGraph } from '../graph/job-graph.ts';
import type { Deployment } from '../partition/deployment.ts';
import { readHighWaterMark } from '../partition/high-water-mark.ts';
import { planHash } from '../snapshot/changes.ts';
import { redirected } from '../snapshot/redirect.ts';
import { refusalOf, takeOver } from '../snapshot/takeover.ts';
import { unreachableTables } from './check-tables.ts';
import { freezeJob, undrainedShards } from './freeze.ts';
import { fillNext, planNext, snapshotFor } from './next-generation.ts';
import { partitionsOf } from './survey.ts';

/** What the deployed plan calls for. */
type Need =
  | { readonly kind: 'nothing' }
  | { readonly kind: 'swap'; readonly graph: JobGraph }
  | { readonly kind: 'refusal'; readonly text: string; readonly mayPass?: boolean }
  | { readonly kind: 'generation'; readonly from: NonNullable<Pause['next']>['from'] };

/** A change to the record, or else whether to look again soon. */
type Move = Partial<JobRecord> | 'wait' | 'rest';

/** Waits double, and then are left to the sweep. Every cold start may begin such a chain, so each has to end. */
const retryMsMin = 1000;
const retryMsMax = 64_000;

/** The options of the processes that have found their plan's tables to be there. */
const checked = new WeakSet<Deployment['options']>();

/** The plan that still runs is not checked, so that a rollback to it always goes through. */
async function checkOnce(deployment: Deployment): Promise<string | undefined> {
  const { options, record } = deployment;
  if (!options.checksTables || checked.has(options) || record.graph.redirectedFrom === planHash(options.deployedGraph))
    return undefined;
  const unreachable = await unreachableTables(deployment);
  if (!unreachable) checked.add(options);
  return unreachable;
}

async function needOf(deployment: Deployment): Promise<Need> {
  const { record, options } = deployment;
  const graph = options.deployedGraph;
  if (record.wanted === 'reset') return { kind: 'generation', from: record.resetTo ?? 'positions' };
  if (planHash(record.graph) === planHash(graph)) return { kind: 'nothing' };
  const from = record.generation === 0 && graph.settings.recoveryPath ? 'savepoint' : 'state';
  const before = from === 'savepoint' ? (await snapshotFor(deployment, { from, graph })).metadata.graph : record.graph;
  const takeover = takeOver(before, graph);
  const refusal = refusalOf(takeover, { frozen: true });
  if (refusal) return { kind: 'refusal', text: explainError(refusal) };
  const unreachable = await checkOnce(deployment);
  if (unreachable) return { kind: 'refusal', text: unreachable, mayPass: true };
  // Once it has been redirected, the stored plan may differ in nothing more.
  const finishing = from === 'state' && !takeover.inPlace ? redirected(before, takeover.graph) : undefined;
  if (finishing) return { kind: 'swap', graph: finishing };
  return takeover.inPlace && from === 'state' ? { kind: 'swap', graph: takeover.graph } : { kind: 'generation', from };
}

async function beginPause(deployment: Deployment): Promise<Move> {
  const { record, options } = deployment;
  const undrained = record.wanted === 'reset' ? [] : await undrainedShards(deployment);
  if (undrained.length === 0) return { hold: { id: record.revision + 1, frozen: false } };
  await options.transport.send(undrained.map(({ address }) => messageTo(record, address, { kind: 'drain' })));
  return 'wait';
}

async function switchOver(deployment: Deployment, { from, ...next }: NonNullable<Pause['next']>): Promise<Move> {
  const { record } = deployment;
  const old = (await partitionsOf(deployment)).map(({ address }) => ({
    partition: deployment.storedName(address),
    sinceMs: deployment.options.services.nowMs(),
  }));
  // Another reset may have been asked for since this one began.
  const isAskedFor =
    record.wanted === 'reset' && JSON.stringify(from) === JSON.stringify(record.resetTo ?? 'positions');
  const wanted = isAskedFor ? null : record.wanted;
  const hold = wanted === 'pause' ? { id: record.revision + 1, frozen: false } : null;
  return { ...next, wanted, hold, retired: [...record.retired, ...old] };
}

/** The deploy has been rolled back, or replaced, before its generation took over. */
function abandon(deployment: Deployment, next: Generation): Move {
  const future = deployment.under(next);
  const sinceMs = deployment.options.services.nowMs();
  const filled = future.stages.flatMap((stage) =>
    future.firstParts(stage).map((part) => ({ partition: future.storedName({ stage: stage.id, part }), sinceMs })),
  );
  return { hold: null, retired: [...deployment.record.retired, ...filled] };
}

async function nextMove(deployment: Deployment, hasTime: () => boolean): Promise<Move> {
  const { record, options } = deployment;
  const { hold } = record;
  if (hold?.next?.from === 'state' && planHash(hold.next.graph) !== planHash(options.deployedGraph))
    return abandon(deployment, hold.next);
  if (hold?.next) return (await fillNext(deployment, hold.next, hasTime)) ? switchOver(deployment, hold.next) : 'wait';

  const need = await needOf(deployment);
  const refusal = need.kind === 'refusal' ? need.text : null;
  const refusedPlan = refusal ? planHash(options.deployedGraph) : null;
  if (refusedPlan !== record.refusedPlan) {
    if (refusal) options.notice(`The new plan was refused, and the earlier one runs on. ${refusal}`);
    return { refusal, refusedPlan, refusalMayPass: need.kind === 'refusal' && need.mayPass };
  }
  if (need.kind === 'swap') return { graph: need.graph };
  if (need.kind !== 'generation' && record.wanted !== 'pause') return hold ? { hold: null } : 'rest';
  if (!hold) return beginPause(deployment);
  // A pause's id numbers the next generation, and a record that was restored must not use a number again.
  if (hold.id <= ((await readHighWaterMark(options))?.generation ?? 0))
    return { hold: { id: record.revision + 1, frozen: false } };

  if (!hold.frozen) {
    const outcome = await freezeJob(deployment, { hold, discarding: record.wanted === 'reset', hasTime });
    if (outcome === 'waiting') return 'wait';
    return { hold: outcome === 'frozen' ? { ...hold, frozen: true } : null };
  }
  return need.kind === 'generation' ? { hold: { ...hold, next: await planNext(deployment, hold, need.from) } } : 'rest';
}

/** Cheap to ask, and true whenever `reconcile` might have something to do. */
export function isUnsettled({ record, options }: Deployment): boolean {
  const isPaused = record.wanted === 'pause' && record.hold?.frozen === true && !record.hold.next;
  const isRunning = record.wanted === null && record.hold === null;
  const deployed = planHash(options.deployedGraph);
  const notRunning = deployed === planHash(record.graph) ? null : deployed;
  return !(isPaused || isRunning) || notRunning !== record.refusedPlan;
}

export async function askToReconcile({ record, options }: Deployment, delayMs = 0): Promise<void> {
  await options.transport.send([
    messageTo(record, jobAddress, { kind: 'reconcile', waitedMs: delayMs }, options.services.nowMs() + delayMs),
  ]);
}

/** Takes as many steps as it can now, and sends itself a message if more must follow. */
export async function reconcile(start: Deployment, waitedMs: number, hasTime: () => boolean): Promise<void> {
  let deployment = await start.current();
  let retryMs = Math.max(retryMsMin, 2 * waitedMs);
  for (;;) {
    const { record, options } = deployment;
    const { connections } = deployment;
    // Freezing publishes, and so may connect. The connections of the revision that it was given are the caller's.
    const close = () => (connections === start.connections ? undefined : connections.close());
    const move = hasTime() ? await nextMove(deployment, hasTime).finally(close) : 'wait';
    if (move === 'rest') return;
    if (move === 'wait' && !hasTime()) return askToReconcile(deployment);
    if (move === 'wait') return retryMs > retryMsMax ? undefined : askToReconcile(deployment, retryMs);
    retryMs = retryMsMin;
    deployment = deployment.at(await revise(options.store, record, move));
    // A partition that is stalled need not wait for its next try, since the new plan may have mended it.
    if (!deployment.record.hold && (record.hold || move.graph)) {
      const partitions = await partitionsOf(deployment, options.notice);
      await options.transport.send(
        partitions.map(({ address }) => messageTo(deployment.record, address, { kind: 'nudge' })),
      );
    }
  }
}
