// A user's connector and format on the simulated AWS, under faults and through a rescale.
import { expect, test } from 'vitest';
import { StreamTableEnvironment } from '../../engine/api/index.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { tinyLimits } from '../../simulation/tiny-limits.ts';
import { createWorld } from '../../simulation/world.ts';
import { planForTest } from '../../testing/job-tables.ts';

const words = {
  decode: (bytes) =>
    Buffer.from(bytes)
      .toString()
      .split(' ')
      .map((word) => ({ word })),
  encode: ({ word }) => `<${word}>`,
};

/** A server with a log to read, a table that keeps each key's highest version, and a list that drops repeated ids. */
function server() {
  const log: { word: string }[] = [];
  const table = new Map();
  const lists = new Map();
  const read = ({ position }) => {
    const rows = log.slice(position, position + 3);
    return { rows, position: position + rows.length, done: rows.at(-1)?.word === 'end' };
  };
  const upsert = (changes, { version }) => {
    for (const { row } of changes)
      if (version > (table.get(row.word)?.version ?? 0)) table.set(row.word, { n: row.n, version });
  };
  const append = (changes, { id }) =>
    lists.set(
      id,
      changes.map(({ row }) => row.word),
    );
  const connectors = {
    log: { source: { start: 0, read }, sink: { write: append } },
    counts: { sink: { changelog: 'upsert', write: upsert } },
  };
  return { log, table, lists, connectors };
}

function planned(connectors, parallelism: number) {
  function program(env) {
    const tables = StreamTableEnvironment.create(env).registerFormat('words', words);
    for (const [name, connector] of Object.entries(connectors)) tables.registerConnector(name, connector);
    for (const statement of [
      "CREATE TABLE polled (word STRING) WITH ('connector' = 'log')",
      "CREATE TABLE sent (word STRING) WITH ('connector' = 'kinesis', 'stream' = 'sent', 'format' = 'words')",
      "CREATE TABLE files (word STRING) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'words')",
      "CREATE TABLE counts (word STRING PRIMARY KEY NOT ENFORCED, n BIGINT) WITH ('connector' = 'counts')",
      'CREATE VIEW every_word AS SELECT * FROM polled UNION ALL SELECT * FROM sent',
    ])
      tables.executeSql(statement);
    tables.executeSql(`EXECUTE STATEMENT SET BEGIN
      INSERT INTO counts SELECT word, COUNT(*) FROM every_word GROUP BY word;
      INSERT INTO files SELECT * FROM every_word;
      INSERT INTO polled SELECT * FROM every_word; END`);
  }
  return planForTest({ program, configuration: { 'parallelism.default': `${parallelism}` } }, true);
}

test.each([1, 2])('nothing is lost or repeated under seed %i', async (seed) => {
  const { log, table, lists, connectors } = server();
  const world = createWorld(seed);
  const limits = seed % 2 === 1 ? tinyLimits : undefined;
  const cloud = new SimulatedCloud({ world, graph: await planned(connectors, 2), sourceShardCount: 2, limits });
  const all = ['end'];
  const nextWord = () => all[all.push(world.random.pick([...'abcde'])) - 1];

  world.faults.begin();
  for (let i = 0; i < 60; i++) {
    if (i === 40) cloud.redeploy(await planned(connectors, 3));
    await cloud.runFor(world.random.between(1, 20_000));
    log.push({ word: nextWord() });
    const stream = cloud.stream('sent');
    stream.append(stream.shardOf(`${i}`), `${i}`, Buffer.from(`${nextWord()} ${nextWord()}`));
  }
  log.push({ word: 'end' });
  await cloud.runFor(120_000);
  world.faults.end();
  await cloud.runUntilQuiet();

  all.sort();
  expect(world.faults.met.size).toBeGreaterThan(2);
  expect([...table].flatMap(([word, { n }]) => Array(n).fill(word)).sort()).toEqual(all);
  expect([...lists.values()].flat().sort()).toEqual(all);
  const lines = objectsUnder(cloud, 'out').flatMap((content) => Buffer.from(content).toString().trimEnd().split('\n'));
  expect(lines.sort()).toEqual(all.map((word) => `<${word}>`).sort());
});
