import { expect, test } from 'vitest';
import { runFreshet, startFreshet } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';

const endless = (name: string) => `CREATE TABLE ${name} (n INT) WITH ('connector' = 'datagen');`;

test.each([
  ['SELECT n FROM t LIMIT 5', 5],
  ['SELECT n FROM t LIMIT 0', 0],
  ['SELECT n FROM t LIMIT 2 OFFSET 3', 2],
  ['(SELECT n FROM t LIMIT 2) UNION ALL (SELECT n FROM t LIMIT 3000)', 3002],
  ['SELECT t.n FROM t JOIN u ON MOD(t.n, 10) = MOD(u.n, 10) LIMIT 4', 4],
  ['SELECT a.n FROM (SELECT n FROM t LIMIT 3) a, (VALUES (1), (2)) b (n)', 6],
])('%s ends on an endless source', async (query, count) => {
  expect(await runSql(endless('t') + endless('u') + query)).toHaveLength(count);
});

test("a job's other INSERTs go on, also from the same source, and a finished LIMIT stays finished", async () => {
  const sink = (name: string) =>
    `CREATE TABLE ${name} (n INT) WITH ('connector' = 'filesystem', 'path' = '${name}', 'format' = 'csv');`;
  const cwd = scratchFolder({
    'job.sql': `${endless('t') + sink('a') + sink('b') + sink('c')}
      CREATE TABLE u (n INT) WITH ('connector' = 'datagen', 'number-of-rows' = '15000');
      INSERT INTO a SELECT n FROM t LIMIT 3; INSERT INTO b SELECT n FROM u LIMIT 2; INSERT INTO c SELECT n FROM u`,
  });
  for (let run = 0; run < 2; run++) {
    expect((await runFreshet(['run', 'job.sql', '--state', 'state'], { cwd })).stderr).toMatch(/^Finished/);
    expect(['a', 'b', 'c'].map((name) => linesUnder(`${cwd}/${name}`).length)).toEqual([3, 2, 15_000]);
  }
});

test('a LIMIT ends a query on a pipe that stays open', async () => {
  const script = "CREATE TABLE t (n INT) WITH ('connector' = 'filesystem', 'path' = '-', 'format' = 'json');";
  const { child, ended } = startFreshet(['sql', '--output', 'jsonl', '-e', `${script} SELECT n FROM t LIMIT 1`]);
  child.stdin.write('{"n":1}\n{"n":2}\n');
  expect(await ended).toMatchObject({ status: 0, stdout: expect.stringMatching(/\["1"\]}\n$/) });
});
