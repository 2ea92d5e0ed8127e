import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';

const count = 90;

/** Three shards get rows for two folders, for 3 minutes, under faults. Gives the files, each as its ids. */
async function filesOf(seed: number, partitioning: string, compacts: boolean): Promise<number[][]> {
  const { graph } = planScript(
    `SET 'parallelism.default' = '3'; SET 'execution.checkpointing.interval' = '30 min';
    CREATE TABLE i (id INT) WITH ('connector' = 'kinesis', 'stream' = 'i', 'format' = 'json');
    CREATE TABLE o (id INT, k INT) ${partitioning} WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'json',
      'sink.rolling-policy.rollover-interval' = '10 s', 'auto-compaction' = '${compacts}');
    INSERT INTO o SELECT id, MOD(id, 2) FROM i`,
    { distributed: true },
  );
  const world = createWorld(seed);
  const cloud = new SimulatedCloud({ world, graph, sourceShardCount: 3 });
  const stream = cloud.stream('i');
  world.faults.begin();
  for (let id = 0; id < count; id++) {
    await cloud.runFor(2000);
    stream.append(stream.shards[id % 3], 'key', Buffer.from(JSON.stringify({ id })));
  }
  world.faults.end();
  await cloud.runUntilQuiet();
  const files = objectsUnder(cloud, 'out').map((content) => Buffer.from(content).toString().trimEnd().split('\n'));
  return files.map((lines) => lines.map((line) => JSON.parse(line).id));
}

test.each([
  [1, 'PARTITIONED BY (k)', 2],
  [2, '', 1],
])('compaction gives each folder one file for an interval, with each row once: seed %i', async (seed, by, folders) => {
  const files = await filesOf(seed, by, true);
  expect(files.flat().sort((a, b) => a - b)).toEqual([...Array(count).keys()]);
  expect(files).toHaveLength(folders);
  expect((await filesOf(seed, by, false)).length).toBeGreaterThanOrEqual(3 * folders);
});
