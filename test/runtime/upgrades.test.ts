// The steps of an upgrade, taken one at a time on a small deployed job.

import { expect, test } from 'vitest';
import { deployedGraph } from '../../engine/deployment/resources.ts';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { deployedSnapshot } from '../../engine/runtime/control/deployed-snapshot.ts';
import { freezeJob } from '../../engine/runtime/control/freeze.ts';
import { isUnsettled, reconcile } from '../../engine/runtime/control/reconcile.ts';
import { readPartitions } from '../../engine/runtime/control/survey.ts';
import { decodeMessages, messageTo } from '../../engine/runtime/exchange/messages.ts';
import { Deployment } from '../../engine/runtime/partition/deployment.ts';
import { writeSavepoint } from '../../engine/runtime/snapshot/savepoint.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { INT } from '../../engine/types/data-type.ts';
import { endOfTime, startOfTime } from '../../engine/types/value.ts';
import { Worker } from '../../functions/worker.ts';
import { decodeFile } from '../formats/decoding.ts';
import { deploy, graphOf, minuteMs, queries, scriptOf, sources } from '../simulation/deploy.ts';

const rescaled = { before: "SET 'parallelism.default' = '3';" };
const always = () => true;

async function started(job = {}, options = {}) {
  const deployed = deploy(job, options);
  await deployed.sendFor(20_000, 10_000);
  return deployed;
}

/** The job as a function sees it that was deployed with another plan. Its messages are kept, and not sent. */
async function seenWith(cloud, job, more = {}) {
  const sent = [];
  const send = async (outbound) =>
    void sent.push(...outbound.map(({ envelope }) => decodeMessages(envelope)[0].message));
  const { options } = await cloud.inspect();
  const deployment = await Deployment.open({
    ...options,
    deployedGraph: deployedGraph(graphOf(job), cloud.resources),
    transport: { send },
    ...more,
  });
  const current = () => deployment.current();
  return { deployment, sent, current, record: async () => (await current()).record };
}

const timesTrue = (count: number) => {
  let left = count;
  return () => left-- > 0;
};

test('an edited filter is swapped in with no pause, and a rescale makes a new generation', async () => {
  const { cloud } = await started();
  const filtered = await seenWith(cloud, { query: `${queries.keyed} AND id >= 0` });
  expect(isUnsettled(filtered.deployment)).toBe(true);
  await reconcile(filtered.deployment, 0, always);
  expect([await filtered.record(), isUnsettled(await filtered.current())]).toMatchObject([
    { generation: 1, revision: 2 },
    false,
  ]);
  expect(filtered.sent.map(({ kind }) => kind)).toEqual(['nudge', 'nudge']);

  const { deployment, record } = await seenWith(cloud, rescaled);
  await reconcile(deployment, 0, always);
  expect(await record()).toMatchObject({ generation: 3, hold: null, retired: [{}, {}] });
});

test('a pause is settled once it is frozen, and outlasts an upgrade', async () => {
  const { cloud } = await started();
  const same = await seenWith(cloud, {});
  await revise(same.deployment.options.store, same.deployment.record, { wanted: 'pause' });
  expect(isUnsettled(await same.current())).toBe(true);
  await reconcile(same.deployment, 0, always);
  expect([(await same.record()).hold.frozen, isUnsettled(await same.current())]).toEqual([true, false]);
  const { deployment, record } = await seenWith(cloud, rescaled);
  await reconcile(deployment, 0, always);
  expect(await record()).toMatchObject({ generation: 3, wanted: 'pause', hold: { frozen: true } });
});

test('a rollback while the state is being copied drops the copy, and the job goes on', async () => {
  const { cloud, sendFor, sent, written } = await started();
  const next = await seenWith(cloud, rescaled);
  for (let tries = 1; !(await next.record()).hold?.next; tries++) await reconcile(next.deployment, 0, timesTrue(tries));
  expect(next.sent.at(-1)).toEqual({ kind: 'reconcile', waitedMs: 0 });
  const back = await seenWith(cloud, {});
  await reconcile(back.deployment, 0, always);
  const { generation, hold, retired } = await back.record();
  expect([generation, hold, retired.map(({ partition }) => partition[0])]).toEqual([1, null, ['2', '2', '2', '2']]);
  await sendFor(2 * minuteMs);
  expect(written()).toEqual(sent);
});

test('an upgrade waits for a reshard, ever longer, and then leaves it to the sweep', async () => {
  const { cloud } = await started();
  cloud.stream('input').reshard();
  const { deployment, sent, record } = await seenWith(cloud, rescaled);
  for (const waitedMs of [0, 32_000, 64_000]) await reconcile(deployment, waitedMs, always);
  expect(sent.map(({ kind, waitedMs }) => waitedMs ?? kind)).toEqual(['drain', 1000, 'drain', 64_000, 'drain']);
  expect((await record()).hold).toBeNull();
});

test('a new process asks for the upgrade, unless the upgrade itself has woken it', async () => {
  const { cloud } = await started();
  const asked = [];
  for (const kind of ['drain', 'nudge']) {
    const { deployment, sent } = await seenWith(cloud, rescaled);
    const shard = { stage: deployment.stages[0].id, part: 'shardId-000000000000' };
    const messages = [messageTo(deployment.record, shard, { kind })];
    expect(
      await new Worker(deployment).deliver(messages, ({ envelope }) => ({ envelope, sentMs: Infinity }), always),
    ).toEqual([]);
    asked.push(sent.some(({ kind }) => kind === 'reconcile'));
  }
  expect(asked).toEqual([false, true]);
});

test('a reshard that comes during a freeze calls it off, unless the state is to be dropped', async () => {
  const outcomes = [];
  for (const discarding of [false, true]) {
    const { cloud } = await started();
    cloud.stream('input').reshard();
    const { deployment } = await seenWith(cloud, {});
    outcomes.push(await freezeJob(deployment, { hold: { id: 9, frozen: false }, discarding, hasTime: always }));
  }
  expect(outcomes).toEqual(['resharding', 'frozen']);
});

test('a table that cannot be reached refuses a plan until it can, and a loss of state refuses it for good', async () => {
  const { cloud } = await started();
  const notices = [];
  const more = { checksTables: true, notice: (text) => notices.push(text) };
  const { deployment, record } = await seenWith(cloud, rescaled, more);
  const { services } = deployment.options;
  const { s3 } = services;
  services.s3 = () => Promise.reject(new Error('denied'));
  for (const _ of [1, 2]) await reconcile(deployment, 0, always);
  expect(await record()).toMatchObject({
    generation: 1,
    refusal: expect.stringContaining('cannot be reached'),
    refusalMayPass: true,
  });
  expect(notices.length).toBe(1);
  services.s3 = s3;
  await reconcile(deployment, 0, always);
  expect(await record()).toMatchObject({
    refusal: null,
    refusalMayPass: false,
    graph: { settings: { parallelism: 3 } },
  });

  const losing = await seenWith(cloud, { query: queries.windows }, more);
  await reconcile(losing.deployment, 0, always);
  const { refusal, refusalMayPass } = await record();
  expect([refusal.includes('would lose'), Boolean(refusalMayPass), isUnsettled(await losing.current())]).toEqual([
    true,
    false,
    false,
  ]);
});

test('a reset keeps the positions, and drops the state', async () => {
  const { cloud, send, written } = await started();
  const { deployment, record } = await seenWith(cloud, {});
  await revise(deployment.options.store, deployment.record, { wanted: 'reset' });
  await reconcile(deployment, 0, always);
  expect(await record()).toMatchObject({ wanted: null, hold: null });
  send(0, Buffer.from('{"id": 1, "ts": "2027-02-01 00:00:00"}'));
  await cloud.runFor(minuteMs);
  expect(written()).toEqual([0, 1, 1]);
});

test('a snapshot of a job that has never run has the positions at which it was to start', async () => {
  const offsets = "specific-offsets', 'scan.startup.specific-offsets' = 'partition:0,offset:3;partition:1,offset:4";
  const { cloud } = deploy({ source: sources.kafka.replace('earliest-offset', offsets) }, { sourceShardCount: 2 });
  const { sources: read, counters } = (await deployedSnapshot(await cloud.inspect())).metadata;
  const [{ splits }] = read.values();
  expect([[...splits.keys()], counters.read]).toEqual([['input-0', 'input-1'], 0]);
});

test("a snapshot gives a keyed operator its partitions' highest watermark, and does not count a shard's end", async () => {
  const { cloud } = await started({ ...rescaled, query: queries.windows });
  const deployment = await cloud.inspect();
  const [shard, keyed] = await readPartitions(deployment);
  const aheadMs = cloud.world.scheduler.nowMs + minuteMs;
  const change = ({ journal, progress }, changes) =>
    journal.commitEntries({ entries: [], progress: { ...progress, ...changes }, clockMs: 0 });
  await change(shard, { input: { ...shard.progress.input, watermarkMs: endOfTime } });
  await change(keyed, { watermarks: new Map([[keyed.stage.id, aheadMs]]) });
  const { watermarks, sources: read } = (await deployedSnapshot(deployment)).metadata;
  expect([watermarks.get(keyed.stage.id), read.get(shard.stage.id).highestMs]).toEqual([aheadMs, startOfTime]);
});

test('a snapshot has the position of a partition with no records, and no watermark that has not begun', async () => {
  const { cloud, send } = deploy({ source: sources.kafka.replace('earliest', 'latest') }, { sourceShardCount: 2 });
  cloud.kafka.append({ topic: 'input', partition: 1, value: Buffer.from('{}'), headers: [], timestampMs: 0 });
  await cloud.runFor(1000);
  send();
  await cloud.runFor(20_000);
  const deployment = await cloud.inspect();
  const { sources: read, watermarks, counters } = (await deployedSnapshot(deployment)).metadata;
  const [{ splits, highestMs }] = read.values();
  expect([...splits.keys()]).toEqual(['input-0', 'input-1']);
  expect([highestMs > startOfTime, highestMs, watermarks.size, counters.read]).toEqual([
    true,
    splits.get('input-0').watermarkMs,
    0,
    1,
  ]);
});

test('an added table starts where its stream has been read to, or now if the stream is new to the job', async () => {
  const { cloud } = await started();
  const added = (
    stream,
  ) => `CREATE TABLE ${stream}_too (id INT) WITH ('connector' = 'kinesis', 'stream' = '${stream}', 'format' = 'json');
    CREATE TABLE ${stream}_out WITH ('connector' = 'blackhole') AS SELECT * FROM ${stream}_too;`;
  const { deployment, current } = await seenWith(cloud, { before: added('input') + added('exchange') });
  await reconcile(deployment, 0, always);
  const next = await current();
  const starts = {};
  for (const { id, nodes } of next.stages.filter(({ fedBy }) => fedBy === 'mapping')) {
    const { input } = await next.progressOf({ stage: id, part: 'shardId-000000000000' });
    starts[nodes[0].table.name] = [
      input.position,
      input.watermarkMs > startOfTime,
      next.record.shards.get(id).startedMs,
    ];
  }
  const [position, startedMs] = [cloud.stream('input').shards[0].records.at(-1).sequence, next.record.startedMs];
  expect(starts).toEqual({
    input: [position, true, startedMs],
    input_too: [position, false, startedMs],
    exchange_too: [undefined, false, cloud.world.scheduler.nowMs],
  });
});

test("a job that starts from a savepoint has its state, and the first job's start", async () => {
  const first = await started();
  const old = await first.cloud.inspect();
  const path = 's3://sink/savepoint';
  await writeSavepoint(await deployedSnapshot(old), path, old.options.services);

  const { cloud, send, written } = deploy({ before: `SET 'execution.state-recovery.path' = '${path}';` }, { seed: 2 });
  const content = first.cloud.models.s3.bucket('sink').get('savepoint');
  cloud.models.s3.bucket('sink').set('savepoint', content);
  await cloud.runFor(6 * minuteMs);
  cloud.models.s3.bucket('sink').delete('savepoint');
  for (const id of [0, 0, 0, 1, 2]) send(0, Buffer.from(`{"id": ${id}, "ts": "2027-02-01 00:00:00"}`));
  await cloud.runFor(minuteMs);
  const [{ startedMs }] = (await cloud.inspect()).record.shards.values();
  expect([written(), startedMs]).toEqual([[2], old.record.startedMs]);
});

test('a job is refused if it would lose the state in its savepoint', async () => {
  const first = await started();
  const old = await first.cloud.inspect();
  await writeSavepoint(await deployedSnapshot(old), 's3://sink/savepoint', old.options.services);
  const before = "SET 'execution.state-recovery.path' = 's3://sink/savepoint';";
  const { cloud } = deploy({ before, query: queries.windows }, { seed: 2 });
  cloud.models.s3.bucket('sink').set('savepoint', first.cloud.models.s3.bucket('sink').get('savepoint'));
  const deployment = await cloud.inspect();
  await reconcile(deployment, 0, always);
  expect((await deployment.current()).record).toMatchObject({
    generation: 0,
    refusal: expect.stringContaining('would lose'),
  });
});

test.each(['BIGINT', 'INT NOT NULL'])('an open file is finished before its column becomes %s', async (type) => {
  const graphWith = (column) => {
    const script = scriptOf({ query: queries.copy }).replace('output (id INT)', `output (id ${column})`);
    return planScript(script.replace("'csv'", "'parquet'").replace("'1 s'", "'1 h'"), { distributed: true }).graph;
  };
  const { cloud } = await started({}, { graph: graphWith('INT') });
  const { deployment } = await seenWith(cloud, {}, { deployedGraph: deployedGraph(graphWith(type), cloud.resources) });
  await reconcile(deployment, 0, always);
  const files = [...cloud.models.s3.bucket('sink').values()];
  const read = await Promise.all(files.map(({ content }) => decodeFile('parquet', { id: INT }, content)));
  expect(read.map(({ rows }) => rows)).toEqual([[[0], [1]]]);
});
