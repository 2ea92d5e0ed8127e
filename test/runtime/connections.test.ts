import { expect, test } from 'vitest';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { createWorld } from '../../simulation/world.ts';
import { sqlStore } from '../simulation/stores.ts';

test("a warm function closes its connections when the job's record is revised", async () => {
  const { graph } = planScript(
    `CREATE TABLE t (k STRING, n BIGINT) WITH ('connector' = 'kinesis', 'stream' = 't', 'format' = 'json');
    CREATE TABLE o (k STRING, n BIGINT) WITH ('connector' = 'jdbc', 'url' = 'jdbc:postgresql://db/shop', 'table-name' = 'o');
    INSERT INTO o SELECT * FROM t`,
    { distributed: true },
  );
  const store = sqlStore();
  const sessions = { opened: 0, mostInOneProcess: 0 };
  const servers = (remote) => {
    const open = new Set();
    const sql = () => {
      const session = { ...store.models(remote).sql(), close: async () => void open.delete(session) };
      sessions.opened++;
      sessions.mostInOneProcess = Math.max(sessions.mostInOneProcess, open.add(session).size);
      return session;
    };
    return { models: { sql } };
  };
  const cloud = new SimulatedCloud({ world: createWorld(1), graph, servers });
  const stream = cloud.stream('t');
  for (let n = 0; n < 6; n++) {
    stream.append(stream.shards[0], 'key', Buffer.from(JSON.stringify({ k: 'a', n })));
    await cloud.runFor(40_000);
    const deployment = await cloud.inspect();
    await revise(deployment.options.store, deployment.record, { wanted: n % 2 === 0 ? 'pause' : null });
    await askToReconcile(deployment);
  }
  await cloud.runUntilQuiet();
  expect(store.rows()).toHaveLength(6);
  expect(sessions.opened).toBeGreaterThan(2);
  expect(sessions.mostInOneProcess).toBe(1);
});
