import type { Journal } from '../checkpoint/journal.ts';
import { inputTypesOf } from '../dataflow/backlog.ts';
import { Dataflow } from '../dataflow/dataflow.ts';
import type { JobGraph } from '../job-graph.ts';
import type { Stage, StageNode } from '../stages.ts';
import { Tally, zeroCounters } from '../tally.ts';
import type { Deployment } from './deployment.ts';
import { ExchangeFeed, unheardChannels } from './exchange-feed.ts';
import type { Feed } from './feed.ts';
import { type Address, partitionName } from './messages.ts';
import { Outlets } from './outlets.ts';
import type { Progress } from './progress.ts';
import { ReaderFeed, unreadSource } from './reader-feed.ts';
import { ShardFeed, unreadShard } from './shard-feed.ts';
import { StepBudget } from './step-budget.ts';

/** A partition in memory. It is good for as long as the head is at `epoch`, and no step has failed half way. */
export interface OpenPartition {
  epoch: number;
  /** The plan in force, or an earlier one until the backlogs that only it can take are worked off. */
  readonly graph: JobGraph;
  readonly budget: StepBudget;
  readonly progress: Progress;
  readonly clock: { nowMs: number };
  readonly tally: Tally;
  readonly dataflow: Dataflow;
  readonly outlets: Outlets;
  readonly feed: Feed;
}

export function firstProgress(deployment: Deployment, stage: Stage, nowMs: number): Progress {
  const inputs = {
    mapping: () => unreadShard(nowMs),
    reader: () => unreadSource(nowMs),
    exchange: () => unheardChannels(deployment, stage),
  };
  const input = inputs[stage.fedBy]();
  return {
    input,
    outputs: new Map(),
    watermarks: new Map(),
    counters: zeroCounters(),
    wakeMs: null,
    audit: null,
    stall: null,
    frozenBy: null,
  };
}

function deploymentFor(current: Deployment, { stage }: Address, progress: Progress | undefined): Deployment {
  if (!progress?.unfinished) return current;
  const { backlogs, graph } = progress.unfinished;
  const fit = backlogs.every(
    ({ nodeId, inputTypes }) => inputTypesOf(nodeId, current.stage(stage).nodes) === inputTypes,
  );
  return fit ? current : current.under({ graph });
}

/** Builds a partition from the head that its journal last read. `standIn` gives the node to run in a node's place. */
export async function openPartition(
  current: Deployment,
  address: Address,
  journal: Journal<Progress>,
  standIn = (node: StageNode) => node,
): Promise<OpenPartition> {
  const stored = await journal.progress();
  const deployment = deploymentFor(current, address, stored);
  const { connections, tallyOptions } = deployment;
  const { part } = address;
  const stage = deployment.stage(address.stage);
  const clock = { nowMs: connections.services.nowMs() };
  const progress = stored ?? firstProgress(deployment, stage, clock.nowMs);
  const { input, watermarks } = progress;
  const state = journal.openState();
  const tally = new Tally(tallyOptions);
  const outlets = new Outlets(deployment, stage, part, progress.outputs);

  let feed: Feed;
  if (input.kind === 'exchange') {
    feed = new ExchangeFeed({ deployment, stage, part, progress: input, state });
  } else if (input.kind === 'reader') {
    feed = new ReaderFeed(deployment, stage, input);
  } else {
    feed = new ShardFeed(
      { deployment, stage, shardId: part, progress: input, isFirstStep: journal.epoch === 0 },
      tally,
    );
  }

  const partition = partitionName(address);
  const budget = new StepBudget(deployment.options.limits, connections.services.nowMs);
  const dataflow = await Dataflow.open({
    nodes: stage.nodes.map(standIn),
    exits: outlets.exits((batch) => budget.spend(batch)),
    onWrite: (batch) => budget.spend(batch),
    mustPause: () => budget.isSpent,
    backlogs: progress.unfinished?.backlogs,
    partition,
    connections,
    state,
    watermarks,
    clock,
    tally,
  });
  return {
    epoch: journal.epoch,
    graph: deployment.record.graph,
    budget,
    progress,
    clock,
    tally,
    dataflow,
    outlets,
    feed,
  };
}
