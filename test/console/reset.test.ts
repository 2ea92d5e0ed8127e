// `freshet reset` on a state folder.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runFreshet } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';

const job = (call: string, path: string) => `
  CREATE TABLE t (n INT) WITH ('connector' = 'filesystem', 'path' = 'in.csv', 'format' = 'csv');
  CREATE TABLE o (n INT) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'debezium-json');
  INSERT INTO o SELECT ${call}(n) FROM t`;

async function afterWrongRun() {
  const cwd = scratchFolder({
    'in.csv': '1\n2\n4\n',
    'wrong.sql': job('MAX', 'old'),
    'same-path.sql': job('SUM', 'old'),
    'new-path.sql': job('SUM', 'new'),
  });
  const freshet = (...args: string[]) => runFreshet([...args, '--state', 'state'], { cwd });
  expect((await freshet('run', 'wrong.sql')).status).toBe(0);
  return { freshet, lines: (folder: string) => linesUnder(join(cwd, folder)).join('\n') };
}

test('a refused change names the way out, which asks for a new path and then gives the new answer', async () => {
  const { freshet, lines } = await afterWrongRun();
  expect((await freshet('run', 'new-path.sql')).stderr).toContain('`freshet reset --from earliest`');
  const asked = await freshet('reset', '--from', 'earliest');
  expect(asked).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/o has 1 file in old\. It needs a new path.*--yes/s),
  });
  expect((await freshet('run', 'new-path.sql')).status).toBe(1);

  expect((await freshet('reset', '--from', 'earliest', '--yes')).status).toBe(0);
  const before = lines('old');
  expect((await freshet('run', 'same-path.sql')).stderr).toContain('rows that are written again would be there twice');
  expect(lines('old')).toBe(before);
  for (const _ of ['first', 'again']) {
    expect((await freshet('run', 'new-path.sql')).status).toBe(0);
    expect(lines('new').match(/"after":\{"n":7\}/g)).toHaveLength(1);
  }
});

test('with --keep-files, rows are written beside the old ones', async () => {
  const { freshet, lines } = await afterWrongRun();
  expect((await freshet('reset', '--from', 'earliest', '--keep-files', '--yes')).stderr).toContain('are there twice');
  await freshet('run', 'same-path.sql');
  expect(lines('old')).toMatch(/"after":\{"n":4\}/);
  expect(lines('old')).toMatch(/"after":\{"n":7\}/);
});

test.each([
  [['--from', '2027-01-31'], "--from cannot take '2027-01-31'"],
  [['--from', '2020-02-31T10:00Z'], 'cannot take'],
  [['--from', '2020-01-31 10:00:00'], 'with its offset'],
  [['--from', '2999-01-31T10:00:00+01:00'], 'has not come yet'],
  [['--from', 'earliest', '--from-savepoint', 'x'], 'cannot be used with'],
  [['--from', 'earliest'], "holds no job's state"],
])('reset %j is refused', async (flags, message) => {
  const outcome = await runFreshet(['reset', ...flags, '--yes', '--state', 'state'], { cwd: scratchFolder() });
  expect(outcome).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});
