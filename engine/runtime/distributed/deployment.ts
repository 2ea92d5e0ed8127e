import type { Services } from '../../connectors/services.ts';
import type { Split } from '../../connectors/source.ts';
import { BlobCache } from '../../state/blobs.ts';
import { defaultTreeShape, type TreeShape } from '../../state/tree/range.ts';
import { typeName } from '../../types/data-type.ts';
import { FreshetError, invariant } from '../../types/errors.ts';
import {
  type FirstShards,
  type JobRecord,
  keepersOf,
  openJobRecord,
  requireSameKeepers,
} from '../checkpoint/job-record.ts';
import { Journal } from '../checkpoint/journal.ts';
import type { CheckpointStore } from '../checkpoint/store.ts';
import { Connections, type ConnectionsOptions } from '../connections.ts';
import type { JobGraph } from '../job-graph.ts';
import { openSource } from '../sources/open-source.ts';
import { cutIntoStages, isSource, type Stage } from '../stages.ts';
import { Tally, type TallyOptions } from '../tally.ts';
import { type Address, type Post, partitionName } from './messages.ts';
import type { Progress } from './progress.ts';

/** Sizes that bound a step. The simulation shrinks them, so that small inputs meet every one. */
export interface Limits {
  readonly treeShape: TreeShape;
  readonly framePartBytes: number;
  /** Past these, a step commits what it has done and goes on. */
  readonly timersPerCommit: number;
  readonly rowsPerCommit: number;
  /** What all of a process's partitions may hold as objects, and what it may cache as bytes. */
  readonly heapBytes: number;
  readonly cacheBytes: number;
}

export const defaultLimits: Limits = {
  treeShape: defaultTreeShape,
  // In base64, this still fits the 256 KB that SQS has always allowed.
  framePartBytes: 180_000,
  timersPerCommit: 100_000,
  rowsPerCommit: 100_000,
  heapBytes: 256 * 2 ** 20,
  cacheBytes: 192 * 2 ** 20,
};

export interface DeploymentOptions extends Omit<ConnectionsOptions, 'record'> {
  readonly store: CheckpointStore;
  readonly post: Post;
  readonly limits: Limits;
  /** When the job was deployed. No code of ours runs then, and `latest` must not mean the first invocation. */
  readonly deployedMs: () => Promise<number>;
  readonly newToken: () => string;
  readonly notice: (text: string) => void;
}

/** Frames in flight and stored channels are good only for the layout that they were made under. */
export function layoutOf(graph: JobGraph, stages: readonly Stage[]): string {
  const shuffles = stages.flatMap((stage) => stage.inputs);
  const described = shuffles.map(({ id, fromStage, from, key, consumerCount }) => {
    const types = from.fields.map(({ type }) => typeName({ ...type, nullable: true }));
    return `${fromStage} > ${id} x${consumerCount} by [${key ?? ''}] (${types.join(', ')})`;
  });
  return [`${graph.settings.maxParallelism} key groups`, ...described.sort()].join('\n');
}

async function listShards(
  stage: Stage,
  { graph, services, notice }: { graph: JobGraph; services: Services; notice: (text: string) => void },
) {
  const [node] = stage.nodes;
  invariant(isSource(node), `${stage.id} is not a source`);
  const { timeZone } = graph.settings;
  const tally = new Tally({ badRecords: 'fail', timeZone, notice });
  const source = await openSource(node, {
    timeZone,
    jobStartMs: 0,
    services,
    listenerOf: () => tally.listener(node.label),
  });
  return source.splits();
}

function firstShardsOf(shards: readonly Split[]): FirstShards {
  const listed = new Set(shards.map((shard) => shard.id));
  return {
    roots: shards.filter((shard) => !shard.parents.some((parent) => listed.has(parent))).map((shard) => shard.id),
    expired: [...new Set(shards.flatMap((shard) => shard.parents).filter((parent) => !listed.has(parent)))],
  };
}

async function proposeRecord(options: DeploymentOptions, stages: readonly Stage[]): Promise<JobRecord> {
  const { graph, newToken } = options;
  const startedMs = await options.deployedMs();
  const shards = new Map<string, FirstShards>();
  for (const stage of stages) {
    if (stage.fedBy === 'mapping') shards.set(stage.id, firstShardsOf(await listShards(stage, options)));
  }
  const deployment = { layout: layoutOf(graph, stages), shards };
  return { id: newToken(), generation: 1, startedMs, keepers: keepersOf(graph), deployment };
}

const redeployHint = 'Deploy the earlier script again, which goes on where it was, or deploy this one as a new job.';

/** A job that runs in stages, as one process sees it. */
export class Deployment {
  readonly stages: readonly Stage[];
  readonly connections: Connections;
  readonly tallyOptions: TallyOptions;
  readonly options: DeploymentOptions;
  readonly #cache: BlobCache;

  private constructor(options: DeploymentOptions, stages: readonly Stage[], record: JobRecord) {
    const { badRecords = 'set-aside', timeZone } = options.graph.settings;
    this.options = options;
    this.stages = stages;
    this.connections = new Connections({ ...options, record });
    this.tallyOptions = { badRecords, timeZone, notice: options.notice };
    this.#cache = new BlobCache(options.limits.cacheBytes);
  }

  /** The first process to get here writes the job's record. A job that does not fit the record is refused. */
  static async open(options: DeploymentOptions): Promise<Deployment> {
    const { graph, store } = options;
    const stages = cutIntoStages(graph);
    const record = await openJobRecord(store, () => proposeRecord(options, stages));
    requireSameKeepers(record, graph, redeployHint);
    if (record.deployment?.layout !== layoutOf(graph, stages)) {
      const message =
        "The job's stages, its parallelism or the columns that it shuffles have changed since it first ran.";
      throw new FreshetError(message, { hint: redeployHint });
    }
    return new Deployment(options, stages, record);
  }

  get record(): JobRecord {
    return this.connections.record;
  }

  stage(id: string): Stage {
    const stage = this.stages.find((candidate) => candidate.id === id);
    invariant(stage, `the job has no stage ${id}`);
    return stage;
  }

  /** The partitions that a stage starts with. Only shards are ever added. */
  firstParts(stage: Stage): readonly string[] {
    if (stage.parallelism === undefined) return this.record.deployment?.shards.get(stage.id)?.roots ?? [];
    return Array.from({ length: stage.parallelism }, (_, index) => String(index));
  }

  /** A stream's shards now, each with those of its parents that this job reads. */
  async shards(stage: Stage): Promise<Split[]> {
    const expired = this.record.deployment?.shards.get(stage.id)?.expired ?? [];
    const listed = await listShards(stage, this.options);
    return listed.map(({ id, parents }) => ({ id, parents: parents.filter((parent) => !expired.includes(parent)) }));
  }

  journal(address: Address): Journal<Progress> {
    const { store, limits, newToken, notice } = this.options;
    return new Journal(partitionName(address), {
      store,
      cache: this.#cache,
      treeShape: limits.treeShape,
      newToken,
      notice,
    });
  }

  /** Another partition's progress, as of its last commit. */
  async progressOf(address: Address): Promise<Progress | undefined> {
    const journal = this.journal(address);
    await journal.refresh();
    return journal.progress();
  }
}
