// The file sink's writer, committer and publishing, driven by hand.
import { expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { sinkOf } from '../../engine/connectors/registry.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { PartitionState } from '../../engine/state/partition-state.ts';
import { BatchBuilder } from '../../engine/types/batch.ts';
import { endOfTime, startOfTime } from '../../engine/types/value.ts';
import { asClient, ServiceModels } from '../../simulation/models/services.ts';
import { createWorld } from '../../simulation/world.ts';

const marked = (trigger) => ({
  'sink.partition-commit.policy.kind': 'success-file',
  'sink.partition-commit.trigger': trigger,
});
const dayOneMs = Date.parse('2027-01-01T00:00:00Z');

async function open(options = {}, request = {}, { partitioned = true } = {}) {
  const pairs = Object.entries({ connector: 'filesystem', path: 's3://sink/out', format: 'json', ...options });
  const { graph } = planScript(`CREATE TABLE t (v MAP<STRING, INT>, d STRING) ${partitioned ? 'PARTITIONED BY (d)' : ''}
    WITH (${pairs.map(([key, value]) => `'${key}' = '${value}'`)}); INSERT INTO t VALUES (MAP['a', 1], 'x')`);
  const models = new ServiceModels(createWorld(1));
  const [puts, warnings, rejected] = [[], [], []];
  models.s3.onPut = ({ key, content }) =>
    puts.push(
      `${key.slice(4)} ${
        Buffer.from(content)
          .toString()
          .match(/\d+(?=\})/g) ?? ''
      }`.trim(),
    );
  const services = {
    ...realServices(),
    print: (text) => warnings.push(text),
    s3: async () => asClient(async (command) => models.run(command)),
  };
  const { table } = graph.nodes.find(({ kind }) => kind === 'sink');
  const sink = await sinkOf(table).open({ metadata: [], staticPartition: {}, timeZone: 'UTC', services, ...request });
  const state = new PartitionState();
  const contextOf = (id) => ({
    state: state.owner(id),
    name: 'job-w',
    jobName: 'job',
    nowMs: 0,
    watermarkMs: startOfTime,
    output: new BatchBuilder(),
    load: async () => {},
    reject: ([map]) => rejected.push(...map.values()),
  });
  const context = contextOf('writer');
  const writer = await sink.writer(context);
  const write = (d, ...values) =>
    writer.write({ rows: values.map((v) => [new Map([[v < 0 ? null : 'a', v]]), d]), kinds: null });
  const take = (more = {}) => writer.takeEffects({ watermarkMs: context.watermarkMs, stopping: false, ...more });
  /** Gives the objects that were written, each with its values. */
  async function commit(more = {}) {
    await sink.publish(await take(more));
    return puts.splice(0);
  }
  return {
    sink,
    writer,
    context,
    contextOf,
    write,
    take,
    commit,
    puts,
    warnings,
    rejected,
    bucket: models.s3.bucket('sink'),
  };
}

test('a file rolls when it is old, when it has been quiet, when it is large and when the job stops', async () => {
  const policy = { 'rollover-interval': '100 ms', 'inactivity-interval': '60 ms', 'file-size': '42 b' };
  const { writer, context, write, commit } = await open(
    Object.fromEntries(Object.entries(policy).map(([key, value]) => [`sink.rolling-policy.${key}`, value])),
  );
  const at = (nowMs, more = {}) => Object.assign(context, { nowMs }) && commit(more);
  write('old', 1);
  write('quiet', 2);
  expect([writer.dueMs, writer.full, await at(59)]).toEqual([60, false, []]);
  write('old', 3);
  expect([await at(60), writer.dueMs, await at(99)]).toEqual([['d=quiet/part-job-w-1.json 2'], 100, []]);
  expect([await at(100), writer.dueMs]).toEqual([['d=old/part-job-w-0.json 1,3'], Infinity]);
  write('large', 4, 5, 6);
  write('small', 7);
  expect([writer.dueMs, writer.full, await at(100)]).toEqual([160, true, ['d=large/part-job-w-2.json 4,5,6']]);
  expect([writer.waits().length, await at(100, { stopping: true })]).toEqual([1, ['d=small/part-job-w-3.json 7']]);
});

test('a marker by the clock comes once, after its delay and after its file', async () => {
  const { writer, context, write, commit, sink, take, puts } = await open({
    ...marked('process-time'),
    'sink.partition-commit.delay': '2 min',
  });
  write('x', 1);
  context.nowMs = 119_999;
  write('x', 2);
  expect([writer.dueMs, await commit()]).toEqual([120_000, []]);
  context.nowMs = 120_000;
  await sink.publish((await take()).reverse());
  expect([puts.splice(0), await commit()]).toEqual([['d=x/part-job-w-0.json 1,2', 'd=x/_SUCCESS'], []]);
});

test('the committer hears of a folder when it is opened, or of a late one once its file is rolled', async () => {
  const { writer, context, contextOf, write, commit, sink, rejected } = await open(marked('partition-time'));
  const committer = await sink.committer(contextOf('committer'));
  const markers = async (watermarkMs) => (await committer.takeEffects({ watermarkMs })).map(({ path }) => path);
  write('2027-01-01', 1);
  write('not a day', 9);
  committer.write(context.output.take());
  const awaitedMs = writer.awaitedWatermarkMs;
  expect([Math.abs(awaitedMs - dayOneMs) <= 1, committer.awaitedWatermarkMs, rejected]).toEqual([true, awaitedMs, [9]]);
  expect([await commit({ watermarkMs: awaitedMs - 1 }), await markers(awaitedMs - 1)]).toEqual([[], []]);
  context.watermarkMs = awaitedMs;
  expect([await commit(), await markers(awaitedMs), await markers(awaitedMs)]).toEqual([
    ['d=2027-01-01/part-job-w-0.json 1'],
    ['d=2027-01-01/_SUCCESS'],
    [],
  ]);

  write('2027-01-01', 2);
  expect([await commit(), context.output.size, writer.awaitedWatermarkMs, writer.dueMs]).toEqual([
    [],
    0,
    Infinity,
    60_000,
  ]);
  context.nowMs = 60_000;
  expect([await commit(), context.output.size]).toEqual([['d=2027-01-01/part-job-w-1.json 2'], 1]);
});

test('a row that cannot be encoded is set aside alone, and a partition key is not in the file', async () => {
  for (const partitioned of [true, false]) {
    const { write, commit, rejected, bucket } = await open({}, {}, { partitioned });
    write('x', 1, -2, 3, -4);
    expect([(await commit({ stopping: true }))[0].split(' ')[1], rejected]).toEqual(['1,3', [-2, -4]]);
    expect(Buffer.from([...bucket.values()][0].content).includes('"d"')).toBe(!partitioned);
  }
});

test("a fault of the encoder's own stops the job, and is not blamed on a row", async () => {
  const { writer, rejected } = await open();
  await expect(async () => writer.write({ rows: [[42, 'x']], kinds: null })).rejects.toThrow(TypeError);
  expect(rejected).toEqual([]);
});

test("an overwrite deletes others' files at the end, in the folders that it wrote", async () => {
  for (const overwrite of [true, false]) {
    const { write, commit, bucket } = await open({}, { overwrite });
    for (const key of ['d=x/old', 'd=y/old']) bucket.set(`out/${key}`, { content: Buffer.from('.') });
    write('x', 1);
    await commit({ stopping: true });
    expect(bucket.size).toBe(3);
    await commit({ watermarkMs: endOfTime });
    expect([...bucket.keys()]).toEqual([
      ...(overwrite ? [] : ['out/d=x/old']),
      'out/d=y/old',
      'out/d=x/part-job-w-0.json',
    ]);
  }
});

test('a commit copies few bytes, and points at the rest in state until the next', async () => {
  const limits = { rowsPerPart: 10, fileBytes: Infinity, copiedBytes: 28, uploadPartBytes: 1 << 23 };
  const { writer, write, take, sink } = await open({}, { limits });
  for (const d of 'xyz') write(d, 1);
  for (let round = 0; round < 6; round++) write('large', ...new Array(2000).fill(1));
  const effects = await take({ stopping: true });
  const described = effects.map((effect) =>
    `${effect.kind} ${sink.partLimits.sizeOf(effect)} ${effect.bundles ?? ''}`.trim(),
  );
  expect(described).toEqual(['file 14', 'file 14', 'stored-file 14 1', 'stored-file 168000 3']);
  expect([writer.isPointedAt, writer.dueMs]).toEqual([true, 30_000]);
  await expect(sink.load(effects, async () => [])).rejects.toThrow('are in state');
  expect([await take(), writer.isPointedAt]).toEqual([[], false]);
});

test('a name that holds other rows gets a second file and one warning, and a repeat gets neither', async () => {
  const { sink, puts, warnings } = await open();
  const publish = (text) => sink.publish([{ kind: 'file', path: 'a.json', pieces: [Buffer.from(text)] }]);
  for (const text of ['{1}', '{1}']) await publish(text);
  expect([puts.length, warnings]).toEqual([1, []]);
  for (const text of ['{2}', '{2}', '{3}']) await publish(text);
  expect([puts.length, warnings.length]).toEqual([3, 1]);
});
