// A job that is reset to an earlier place while its input goes on, under faults and reshards.
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { deployedSnapshot } from '../../engine/runtime/control/deployed-snapshot.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { partitionsOf } from '../../engine/runtime/control/survey.ts';
import { partitionName } from '../../engine/runtime/exchange/messages.ts';
import { defaultLimits } from '../../engine/runtime/partition/limits.ts';
import { writeSavepoint } from '../../engine/runtime/snapshot/savepoint.ts';
import { Random } from '../../simulation/random.ts';
import { countersOf } from '../../simulation/run-graph.ts';
import { tinyLimits } from '../../simulation/tiny-limits.ts';
import { deploy, graphOf, hourMs, minuteMs, queries, sources, wish } from './deploy.ts';

async function until(cloud, isReached) {
  for (let waitedMs = 0; !isReached((await cloud.inspect()).record); waitedMs += 5000) {
    if (waitedMs > 6 * hourMs) throw new Error('The job does not get there');
    // Under the worst faults, a job with tiny limits works more slowly than its input comes.
    if (waitedMs > hourMs / 2) cloud.world.faults.end();
    await cloud.runFor(5000);
  }
}

/** Gives the generation that starts from the point. */
export async function resetTo(cloud, point): Promise<number> {
  const deployment = await cloud.inspect();
  await revise(deployment.options.store, deployment.record, { wanted: 'reset', resetTo: point });
  await askToReconcile(deployment);
  await until(cloud, ({ wanted }) => wanted !== 'reset');
  return (await cloud.inspect()).record.generation;
}

async function takeSavepoint(cloud, path) {
  await wish(cloud, 'pause');
  await until(cloud, ({ hold }) => hold?.frozen && !hold.next);
  const deployment = await cloud.inspect();
  await writeSavepoint(await deployedSnapshot(deployment), path, deployment.options.services);
  await wish(cloud, null);
  return deployment.record.generation;
}

/** The rows in the files of some generations, in the order of the files' keys. */
export async function writtenBy(cloud, isWanted: (generation: number) => boolean): Promise<number[]> {
  const deployment = await cloud.inspect();
  const { graph, revision } = deployment.record;
  const sinkId = graph.nodes.find(({ kind }) => kind === 'sink').id;
  const shards = cloud.models.kinesis.streams.get('input')?.shards.map(({ id }) => id) ?? [];
  const listed = (await partitionsOf(deployment)).map(({ address }) => address.part);
  const parts = [...new Set([...listed, ...shards, '0', '1', '2'])];
  const names = Array.from({ length: revision + 1 }, (_, generation) => generation)
    .filter(isWanted)
    .flatMap((generation) => {
      const { connections, stages } = deployment.under({ generation });
      return stages.flatMap(({ id }) =>
        parts.map((part) => connections.writerNames(sinkId, partitionName({ stage: id, part })).name),
      );
    });
  return [...cloud.models.s3.bucket('sink')]
    .filter(([key]) => names.some((name) => key.includes(name)))
    .flatMap(([, { content }]) => Buffer.from(content).toString().trimEnd().split('\n').map(Number));
}

/** Gives the ids that should have been written since the point, and those that were. */
export async function replaySeed(seed: number) {
  const random = new Random(seed + 1e6);
  const isKafka = random.chance(0.2);
  const name = random.pick(Object.keys(queries));
  const job = { source: isKafka ? sources.kafka : sources.kinesis, query: queries[name] };
  const before = (parallelism) => `SET 'parallelism.default' = '${parallelism}';`;
  const limits = random.pick([tinyLimits, defaultLimits]);
  const shardCount = random.between(1, 3);
  const { cloud, send, sent } = deploy({ ...job, before: before(2) }, { seed, limits, sourceShardCount: shardCount });
  const { scheduler, faults } = cloud.world;
  const stream = cloud.models.kinesis.streams.get('input');
  const openCount = () => stream?.openShards.length ?? shardCount;
  const arrivalsMs = [];
  const sendTo = (shard) => {
    arrivalsMs.push(scheduler.nowMs);
    send(shard);
  };
  let isSending = true;
  const tick = () => {
    if (!isSending) return;
    if (stream && stream.shards.length < 9 && random.chance(0.02)) faults.note(stream.reshard());
    sendTo(random.between(0, openCount() - 1));
    scheduler.after(random.pick([20, 300, 3000, 20_000]), tick);
  };
  const aWhile = () => cloud.runFor(random.between(1000, 5 * minuteMs));

  await cloud.inspect();
  tick();
  faults.begin();
  await aWhile();
  const kind = random.pick(['earliest', 'time', 'savepoint']);
  const ms = kind === 'time' ? scheduler.nowMs - 500 : 0;
  const path = 's3://large-state/savepoints/one';
  const savedGeneration = kind === 'savepoint' ? await takeSavepoint(cloud, path) : 0;
  const saved = await writtenBy(cloud, (generation) => generation <= savedGeneration);
  await aWhile();
  const point = kind === 'savepoint' ? { kind, path } : { kind: 'time', ms };
  let first = await resetTo(cloud, point);
  await cloud.runFor(random.between(0, 4000));
  const meanwhile = random.pick(['nothing', 'rescale', 'pause', 'reset']);
  if (meanwhile === 'rescale') cloud.redeploy(graphOf({ ...job, before: before(3) }));
  if (meanwhile === 'reset') first = await resetTo(cloud, point);
  if (meanwhile === 'pause') {
    await wish(cloud, 'pause');
    await aWhile();
    await wish(cloud, null);
  }
  await aWhile();
  isSending = false;
  faults.end();
  await cloud.runFor(2 * minuteMs);
  // These close every window but their own.
  const closedCount = sent.length;
  for (let shard = 0; shard < openCount(); shard++) sendTo(shard);
  await cloud.runUntilQuiet();
  const written = [...saved, ...(await writtenBy(cloud, (generation) => generation >= first))];
  return {
    what: `${name} on ${isKafka ? 'Kafka' : 'Kinesis'} from ${kind}, then ${meanwhile}`,
    wanted: sent.filter((id) => arrivalsMs[id] >= ms && (name !== 'windows' || id < closedCount)),
    written: written.sort((a, b) => a - b),
    late: (await countersOf(cloud)).late,
  };
}
