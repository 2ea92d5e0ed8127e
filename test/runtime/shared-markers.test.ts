// A folder's marker by partition time waits for every INSERT into its table.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { createWorld } from '../../simulation/world.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';

interface Plan {
  inserts?: string;
  /** As format version 1 planned it, with each committer after its own sink alone. */
  apart?: boolean;
}

function planOf(
  source: (name: string) => string,
  path: string,
  { inserts = 'ab', apart }: Plan,
  distributed = false,
): JobGraph {
  const tables = ['a', 'b'].map(
    (name) =>
      `CREATE TABLE ${name} (id INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts) WITH (${source(name)}, 'format' = 'json');`,
  );
  const { graph } = planScript(
    `SET 'table.local-time-zone' = 'UTC'; ${tables.join('')}
    CREATE TABLE o (id INT, d STRING) PARTITIONED BY (d) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'csv',
      'sink.partition-commit.policy.kind' = 'success-file', 'sink.partition-commit.trigger' = 'partition-time', 'sink.partition-commit.delay' = '1 d');
    ${[...inserts].map((name) => `INSERT INTO o SELECT id, DATE_FORMAT(ts, 'yyyy-MM-dd') FROM ${name};`).join('')}`,
    { distributed },
  );
  return apart ? { ...graph, nodes: graph.nodes.map(({ commitsByPath: _, ...node }) => node) } : graph;
}

const rowOf = (id: number, day: number) => JSON.stringify({ id, ts: `2027-01-0${day} 10:00:00` });

function embedded() {
  const folder = scratchFolder({ 'a/.keep': '', 'b/.keep': '' });
  const source = (name: string) =>
    `'connector' = 'filesystem', 'path' = '${folder}/${name}', 'source.monitor-interval' = '1 s'`;
  const clock = { nowMs: Date.now() };
  return {
    add: (table: string, id: number, day: number) => writeFileSync(join(folder, table, `${id}`), rowOf(id, day)),
    async run(plan: Plan = {}) {
      const stop = new AbortController();
      let waits = 0;
      async function sleep(ms) {
        clock.nowMs += ms;
        if (++waits > 4) stop.abort();
      }
      const services = { ...realServices(), nowMs: () => clock.nowMs, sleep };
      await runJob(planOf(source, `${folder}/out`, plan), {
        stateFolder: `${folder}/state`,
        services,
        signal: stop.signal,
      });
      return linesUnder(`${folder}/out`).flatMap((line) => /-0(\d)\/_SUCCESS/.exec(line)?.[1] ?? []);
    },
  };
}

function deployed() {
  const graphOf = (plan: Plan) =>
    planOf((name) => `'connector' = 'kinesis', 'stream' = '${name}'`, 's3://sink/o', plan, true);
  const waiting: [string, string][] = [];
  let cloud: SimulatedCloud | undefined;
  return {
    add: (table: string, id: number, day: number) => waiting.push([table, rowOf(id, day)]),
    async run(plan: Plan = {}) {
      cloud?.redeploy(graphOf(plan));
      cloud ??= new SimulatedCloud({ world: createWorld(1), graph: graphOf(plan) });
      await cloud.runFor(7 * 60_000);
      for (const [table, row] of waiting.splice(0))
        cloud.stream(table).append(cloud.stream(table).shards[0], 'key', Buffer.from(row));
      await cloud.runFor(7 * 60_000);
      return [...cloud.models.s3.bucket('sink').keys()]
        .flatMap((key) => /-0(\d)\/_SUCCESS/.exec(key)?.[1] ?? [])
        .sort();
    },
  };
}

describe.each(Object.entries({ embedded, deployed }))('%s', (_, host) => {
  test('a day is marked once both INSERTs have passed it, whichever of them wrote to it', async () => {
    const { add, run } = host();
    add('a', 1, 1);
    add('a', 2, 4);
    add('b', 3, 1);
    expect(await run()).toEqual([]);
    add('b', 4, 2);
    add('b', 5, 3);
    expect(await run({ inserts: 'ba' })).toEqual(['1', '2']);
  });

  test('state from committers that stood apart keeps the markers that each owes, and marks none early', async () => {
    const { add, run } = host();
    add('a', 1, 5);
    add('b', 2, 1);
    expect(await run({ apart: true })).toEqual([]);
    add('b', 3, 2);
    expect(await run()).toEqual(['1']);
    add('a', 4, 8);
    add('b', 5, 7);
    expect(await run()).toEqual(['1', '2', '5']);
  });
});
