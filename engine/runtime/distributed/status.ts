import { mapConcurrently } from '../../types/concurrency.ts';
import { endOfTime } from '../../types/value.ts';
import type { Dataflow, StepReading } from '../dataflow/dataflow.ts';
import { describeNode } from '../job-graph.ts';
import type { Stage } from '../stages.ts';
import { type Counters, zeroCounters } from '../tally.ts';
import type { Deployment } from './deployment.ts';
import type { Address } from './messages.ts';
import { openPartition } from './open-partition.ts';
import { heardWatermarkMs, type Progress } from './progress.ts';
import { requireNoRollback } from './rollback.ts';
import { partitionsOf } from './survey.ts';

/** Something that a partition holds back until the watermark reaches a time. */
export interface TimeWait {
  /** The step that waits. */
  readonly label: string;
  readonly watermarkMs: number;
  /** How many keys have something due then. */
  readonly keys: number;
}

export interface PartitionStatus {
  readonly address: Address;
  readonly stage: Stage;
  /** 0 if it has never run. */
  readonly epoch: number;
  readonly committedMs: number | undefined;
  readonly progress: Progress | undefined;
  readonly counters: Counters;
  readonly watermarkMs: number;
  /** For a shard: whether records wait that it has not read. */
  readonly unread: boolean | undefined;
  readonly steps: readonly StepReading[];
  readonly timeWaits: readonly TimeWait[];
  readonly sinkWaits: readonly string[];
  /** The producers whose watermark is below the first that this partition waits for. */
  readonly heldBy: readonly { readonly address: Address; readonly watermarkMs: number }[];
}

const waitsShownMax = 10;

async function timeWaitsOf(dataflow: Dataflow, stage: Stage): Promise<TimeWait[]> {
  const waits: TimeWait[] = [];
  for (const node of stage.nodes) {
    for (const [watermarkMs, keys] of await dataflow.vertex(node.id).surveyEventTimers(waitsShownMax)) {
      waits.push({ label: describeNode(node), watermarkMs, keys });
    }
  }
  return waits;
}

function watermarkOf({ input }: Progress): number {
  if (input.kind === 'shard') return input.status === 'closed' ? endOfTime : input.watermarkMs;
  if (input.kind === 'reader') return input.read.watermarkMs;
  return heardWatermarkMs(input);
}

function holdersOf({ input }: Progress, stage: Stage, awaitedMs: number): PartitionStatus['heldBy'] {
  if (input.kind !== 'exchange' || awaitedMs === Infinity) return [];
  return [...input.channels.values()]
    .filter((channel) => channel.waitsFor !== null && channel.watermarkMs < awaitedMs)
    .map(({ shuffle, from, watermarkMs }) => {
      const producer = stage.inputs.find(({ id }) => id === shuffle)?.fromStage ?? '';
      return { address: { stage: producer, part: from }, watermarkMs };
    });
}

async function statusOf(deployment: Deployment, address: Address): Promise<PartitionStatus> {
  const stage = deployment.stage(address.stage);
  const journal = deployment.journal(address);
  await journal.refresh();
  // The partition is opened to be looked at, and is never committed.
  const { progress, dataflow, feed } = await openPartition(deployment, address, journal);
  const started = journal.epoch > 0;
  const heldBy = holdersOf(progress, stage, dataflow.vertex(stage.id).awaitedWatermarkMs);
  return {
    address,
    stage,
    epoch: journal.epoch,
    committedMs: started ? journal.clockMs : undefined,
    progress: started ? progress : undefined,
    counters: started ? progress.counters : zeroCounters(),
    watermarkMs: watermarkOf(progress),
    unread: await feed.hasUnread?.(),
    // The survey uses the timers up, so it comes second.
    steps: dataflow.steps,
    timeWaits: await timeWaitsOf(dataflow, stage),
    sinkWaits: dataflow.sinkWaits(),
    heldBy,
  };
}

/** Where each partition is and what it waits for, from its last commit. It writes nothing. */
export async function jobStatus(deployment: Deployment): Promise<PartitionStatus[]> {
  await requireNoRollback(deployment.options);
  return mapConcurrently(await partitionsOf(deployment), 8, ({ address }) => statusOf(deployment, address));
}
