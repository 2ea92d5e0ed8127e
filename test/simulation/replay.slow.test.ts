// `freshet reset --from` on the simulated AWS, one situation at a time.
import { expect, test } from 'vitest';
import { describeStatus } from '../../console/deployed/describe-status.ts';
import { deployedSnapshot } from '../../engine/runtime/control/deployed-snapshot.ts';
import { expiredSplits } from '../../engine/runtime/snapshot/reset.ts';
import { takeOver } from '../../engine/runtime/snapshot/takeover.ts';
import { jobStatus } from '../../engine/runtime/status/partition-status.ts';
import { countersOf } from '../../simulation/run-graph.ts';
import { tinyLimits } from '../../simulation/tiny-limits.ts';
import { deploy, graphOf, hourMs, minuteMs, queries, sources } from './deploy.ts';
import { resetTo, writtenBy } from './replay.ts';

const earliest = { kind: 'time', ms: 0 };
const since = (cloud, first) => writtenBy(cloud, (generation) => generation >= first);
const sorted = (ids) => ids.toSorted((a, b) => a - b);

async function statusOf(cloud) {
  const deployment = await cloud.inspect();
  const { settings } = deployment.record.graph;
  return describeStatus({ partitions: await jobStatus(deployment), settings, nowMs: cloud.world.scheduler.nowMs });
}

test.each(['kinesis', 'kafka'])(
  'a long replay from %s takes in what its mapping brings meanwhile, across an upgrade',
  async (name) => {
    const job = { source: sources[name] };
    const { cloud, send, sendFor, sent } = deploy(job, { limits: tinyLimits });
    await cloud.inspect();
    for (let i = 0; i < 700; i++) send();
    await cloud.runUntilQuiet();
    const first = await resetTo(cloud, earliest);
    await sendFor(10_000, 500);
    expect(await statusOf(cloud)).toContain('It is replaying, and has read what arrived up to');
    cloud.redeploy(graphOf({ ...job, before: "SET 'parallelism.default' = '3';" }));
    await sendFor(5 * minuteMs, 2000);
    await cloud.runUntilQuiet();
    expect((await cloud.inspect()).record).toMatchObject({ generation: expect.toSatisfy((number) => number > first) });
    expect(await statusOf(cloud)).not.toContain('replay');
    expect(sorted(await since(cloud, first))).toEqual(sent);
  },
);

test('a busy shard goes back to its mapping, though no read ever finds it drained', async () => {
  const { cloud, sendFor, sent } = deploy({ query: queries.copy });
  await sendFor(minuteMs, 1000);
  const first = await resetTo(cloud, earliest);
  await sendFor(minuteMs, 20);
  expect(await statusOf(cloud)).not.toContain('replay');
  await cloud.runUntilQuiet();
  expect(sorted(await since(cloud, first))).toEqual(sent);
});

test('days of history with reshards and quiet times are not dropped as late, and raise no alarm', async () => {
  const before = "SET 'table.exec.source.idle-timeout' = '10 s';";
  const { cloud, send, sent } = deploy({ before, query: queries.windows }, { sourceShardCount: 2 });
  const stream = cloud.stream('input');
  for (let round = 0; round < 6; round++) {
    for (const shard of stream.openShards.keys()) send(shard);
    await cloud.runFor(8 * hourMs);
    if (round % 2 === 0) stream.split(stream.openShards[0]);
  }
  const closedCount = sent.length;
  send();
  const first = await resetTo(cloud, earliest);
  await cloud.runFor(5000);
  expect(await statusOf(cloud)).toContain('It replays once its parent shards have been read.');
  for (let minutes = 0; minutes < 30; minutes += 5) {
    await cloud.runFor(5 * minuteMs);
    expect(cloud.gauges.stopped).toBe(0);
  }
  expect(sorted(await since(cloud, first))).toEqual(sent.slice(0, closedCount));
  expect((await countersOf(cloud)).late).toBe(0);
});

test('a shard that closed before the start is done with, whatever its mapping still brings', async () => {
  const { cloud, send, sent } = deploy({ query: queries.copy });
  const stream = cloud.stream('input');
  cloud.account.disableTrigger('source');
  await cloud.inspect();
  send();
  stream.split(stream.shards[0]);
  await cloud.runFor(5 * minuteMs);
  const first = await resetTo(cloud, { kind: 'time', ms: cloud.world.scheduler.nowMs });
  await cloud.runFor(10 * minuteMs);
  cloud.account.mend();
  send(1);
  await cloud.runUntilQuiet();
  expect(await since(cloud, first)).toEqual(sent.slice(1));
});

test("a savepoint's positions are found to have expired once the stream no longer holds them", async () => {
  const { cloud, send } = deploy({ query: queries.copy });
  send();
  await cloud.runFor(minuteMs);
  const deployment = await cloud.inspect();
  const { metadata } = await deployedSnapshot(deployment);
  expect(await expiredSplits(metadata, deployment.options.services)).toEqual([]);
  cloud.account.disableTrigger('sweep');
  await cloud.runFor(8 * 24 * hourMs);
  send();
  expect(await expiredSplits(metadata, deployment.options.services)).toEqual([
    `input/${cloud.stream('input').shards[0].id}`,
  ]);
});

test('a changed start is said to have no effect', () => {
  const source = `${sources.kinesis}, 'source.init.position' = 'TRIM_HORIZON'`;
  expect(takeOver(graphOf({}), graphOf({ source })).notes).toEqual([expect.stringContaining('freshet reset --from')]);
  expect(takeOver(graphOf({ source }), graphOf({ source })).notes).toEqual([]);
});
