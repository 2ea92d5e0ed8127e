import { once } from 'node:events';
import { expect, test } from 'vitest';
import { startFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

const tables = `CREATE TABLE t (n INT) WITH ('connector' = 'datagen');
  CREATE TABLE shown (n INT) WITH ('connector' = 'print');
  CREATE TABLE kept (n INT) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'csv');`;
const [show, keep] = ['shown', 'kept'].map((table) => `INSERT INTO ${table} SELECT n FROM t;`);

test.each([
  ['run', show + keep, 141, /^Error: Standard output was closed, so the job that writes kept did not finish/],
  ['run', show, 0, /^$/],
  ['sql -f', 'SELECT n FROM t', 0, /^$/],
  ['sql -f', `SELECT n FROM t; ${keep}`, 141, /so the script did not finish/],
])('with its output closed, `%s` of %s ends with status %i', async (command, statements, status, said) => {
  const cwd = scratchFolder({ 'job.sql': tables + statements });
  const { child, ended } = startFreshet([...command.split(' '), 'job.sql'], { cwd });
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect(await ended).toMatchObject({ status, stderr: expect.stringMatching(said) });
});
