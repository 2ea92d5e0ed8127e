// Counts what a job asks of AWS at a steady rate, by running it on the simulation with no faults.
import { sourceOf } from '../engine/connectors/registry.ts';
import { referencedNames, secretKeptMsMax } from '../engine/connectors/shared/secrets.ts';
import type { Holdings, Usage } from '../engine/deployment/cost.ts';
import { sweepMinutes, tablesOf, topologyOf } from '../engine/deployment/topology.ts';
import { shardsFor } from '../engine/runtime/graph/choose-layout.ts';
import type { JobGraph, SourceNode } from '../engine/runtime/graph/job-graph.ts';
import { sourceStagesOf } from '../engine/runtime/graph/stages.ts';
import { bytesToBase64 } from '../engine/support/bytes.ts';
import { SimulatedCloud } from './cloud.ts';
import { type CountRows, fedSources, pricedServers, withPricedTables } from './priced-tables.ts';
import { feed, madeUpEventBytes, type Sample, type SteadyInput } from './steady-input.ts';
import { coldStartMs, environmentLifeMs } from './timing.ts';
import { createWorld } from './world.ts';

export interface Load {
  /** Events a second, into each source that does not end. */
  readonly rate: number;
  /** How many values the first text column has. */
  readonly keys: number;
  readonly shardCount?: number | undefined;
  /** By the names of the tables. */
  readonly samples?: ReadonlyMap<string, Sample> | undefined;
}

/** Above this rate, the counts of a run at this rate are scaled up. */
const simulatedRateMax = 10_000;
/** At 25 bytes a row, this is half of what a shard can take. */
const eventsPerExchangeShard = 20_000;
/** Far from midnight, or a day's new folders and closing windows would be counted as if they came every few minutes. */
export const estimateStartMs = Date.UTC(2027, 0, 31, 11, 50);
const putUnitBytes = 25_000;

const sum = (numbers: Iterable<number>) => [...numbers].reduce((total, each) => total + each, 0);

/**
 * Counting starts once the first windows of a minute have closed. It starts and ends well between two closings,
 * so that each counts with all that follows from it. A high rate is slow to simulate, and gets a shorter run.
 */
export function spansAt(rate: number): { warmUpMs: number; countedMs: number } {
  if (rate > 1000) return { warmUpMs: 105_000, countedMs: 120_000 };
  return { warmUpMs: 165_000, countedMs: 2 * sweepMinutes * 60_000 };
}

/** All that the job has used so far. */
export function totalsOf({ models, functions, exchange, account, resources }: SimulatedCloud): Usage {
  const calls = (...names: string[]) => sum(names.map((name) => models.calls.get(`${name}Command`) ?? 0));
  const sizes = exchange?.shards.flatMap(({ records }) => records.map(({ data }) => data.length)) ?? [];
  return {
    invocations: sum([...functions.values()].map(({ invocations }) => invocations)),
    lambdaSeconds: sum([...functions.values()].map(({ busyMs }) => busyMs)) / 1000,
    tableWrites: models.dynamodb.units.written,
    tableReads: models.dynamodb.units.read,
    s3Writes: calls('PutObject', 'ListObjectsV2', 'CreateMultipartUpload', 'UploadPart', 'CompleteMultipartUpload'),
    s3Reads: calls('GetObject', 'HeadObject'),
    // What is sent is also received and deleted.
    queueRequests:
      models.sqs.sentUnits + 2 * (functions.get('wake')?.invocations ?? 0) + (account.throttles.get('wake') ?? 0),
    exchangeBytes: sum(sizes),
    exchangePutUnits: sum(sizes.map((size) => Math.ceil(size / putUnitBytes))),
    blobBytes: models.s3.bytesWritten.get(resources.stateBucket) ?? 0,
  };
}

function eventBytesOf(graph: JobGraph, { samples }: Load): Map<string, number> {
  return new Map(
    fedSources(graph).map((node) => [node.id, samples?.get(node.table.name)?.eventBytes ?? madeUpEventBytes(node)]),
  );
}

function senderTo(cloud: SimulatedCloud, { id, table }: SourceNode, eventBytes: number): SteadyInput['send'] {
  if (table.options.queue !== undefined) {
    const queue = cloud.models.queues.queue(table.options.queue);
    return (data, index) =>
      queue.send({ body: bytesToBase64(data), groupId: `${index % 100}`, deduplicationId: `${index}` });
  }
  const stream = cloud.models.kinesis.streams.get(id) ?? cloud.addStream(id, 1);
  stream.eventBytes = eventBytes;
  return (data, index) => stream.append(stream.shards[index % stream.shards.length], '', data);
}

/** Starts a job under a load, and runs it until its first windows have closed. */
export async function cloudUnderLoad(
  graph: JobGraph,
  load: Load,
  countRows: CountRows = () => {},
): Promise<SimulatedCloud> {
  const { rate, keys, shardCount: shards, samples } = load;
  const priced = withPricedTables(graph, { isIdle: rate === 0 });
  const cloud = new SimulatedCloud({
    world: createWorld(1, estimateStartMs),
    graph: priced,
    hasTypicalTimes: true,
    servers: () => pricedServers(countRows),
    sourceShardCount: shardsFor({ rate, shards }),
    exchangeShardCount: Math.ceil(rate / eventsPerExchangeShard) || 1,
  });
  for (const [id, eventBytes] of eventBytesOf(graph, load)) {
    const node = priced.nodes.find((each) => each.id === id);
    if (node?.kind !== 'source') continue;
    const send = senderTo(cloud, node, eventBytes);
    const { timeZone } = graph.settings;
    if (rate > 0) feed(cloud.world, { node, send, rate, keys, timeZone, sample: samples?.get(node.table.name) });
  }
  await cloud.runFor(spansAt(rate).warmUpMs);
  // Polled sources are started by the first sweep.
  if (sourceStagesOf(cloud.topology.stages).some(({ fedBy }) => fedBy === 'reader'))
    await cloud.runFor(sweepMinutes * 60_000);
  return cloud;
}

/** Each environment reads its function's secrets again once they are too old. The sweep opens only the sources. */
function secretReadsPerSecond(graph: JobGraph, cloud: SimulatedCloud): number {
  const { functions, stages: all } = topologyOf(graph);
  const reads = functions.map(({ handler, stages }) => {
    const opened =
      handler === 'sweep' ? sourceStagesOf(all).map((one) => ({ ...one, nodes: one.nodes.slice(0, 1) })) : stages;
    const secrets = new Set(tablesOf(opened).flatMap((table) => referencedNames(table, 'secret')));
    return secrets.size * (cloud.functions.get(handler)?.coldStarts ?? 0);
  });
  return (1000 * sum(reads)) / secretKeptMsMax;
}

function holdingsOf(
  graph: JobGraph,
  cloud: SimulatedCloud,
  load: Load,
  counted: ReadonlyMap<string, number>,
): Holdings {
  const eventBytes = eventBytesOf(graph, load);
  const fed = fedSources(graph);
  const objects = cloud.models.s3.bucket(cloud.resources.stateBucket).values();
  return {
    tableBytes: cloud.models.dynamodb.storedBytes,
    objectBytes: sum([...objects].map(({ content }) => content.length)),
    secretReadsPerSecond: secretReadsPerSecond(graph, cloud),
    shards: shardsFor({ rate: load.rate, shards: load.shardCount }),
    streamBytesPerSecond: new Map(
      fed.map(({ id, table }) => [sourceOf(table).stream?.name ?? '', load.rate * (eventBytes.get(id) ?? 0)]),
    ),
    rowsPerSecond: new Map([...counted, ...fed.map(({ table }) => [`source ${table.name}`, load.rate] as const)]),
  };
}

export async function measureUsage(graph: JobGraph, load: Load): Promise<Usage & { held: Holdings }> {
  const rate = Math.min(load.rate, simulatedRateMax);
  const scale = rate > 0 ? load.rate / rate : 1;
  const seconds = spansAt(rate).countedMs / 1000;
  const rows = new Map<string, number>();
  const countRows: CountRows = (use, { name }, count) =>
    rows.set(`${use} ${name}`, (rows.get(`${use} ${name}`) ?? 0) + (count * scale) / seconds);
  const shardCount = load.shardCount && Math.ceil(load.shardCount / scale);
  const cloud = await cloudUnderLoad(graph, { ...load, rate, shardCount }, countRows);
  const before = totalsOf(cloud);
  rows.clear();
  await cloud.runFor(seconds * 1000);
  const usage = { ...totalsOf(cloud) };
  for (const name of Object.keys(usage) as (keyof Usage)[])
    usage[name] = ((usage[name] - before[name]) * scale) / seconds;
  const environments = sum([...cloud.functions.values()].map(({ coldStarts }) => coldStarts));
  usage.lambdaSeconds += (environments * scale * coldStartMs) / environmentLifeMs;
  return { ...usage, held: holdingsOf(graph, cloud, load, rows) };
}
