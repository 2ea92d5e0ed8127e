import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runFreshet, startFreshet } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';

function watching(files, args) {
  const cwd = scratchFolder(files);
  const { child, said, ended } = startFreshet(['run', '--watch', ...args], { cwd });
  onTestFinished(() => {
    child.kill('SIGKILL');
    return ended;
  });
  const read = { stdout: 0, stderr: 0 };
  /** Gives what has been said since the last call, once the text is in it. */
  async function until(text, stream = 'stderr') {
    await expect.poll(() => said[stream].slice(read[stream]), { timeout: 120_000 }).toContain(text);
    const fresh = said[stream].slice(read[stream]);
    read[stream] = said[stream].length;
    return fresh;
  }
  /** As an editor saves: under another name first. */
  function save(path, text) {
    writeFileSync(join(cwd, '.saving'), text);
    renameSync(join(cwd, '.saving'), join(cwd, path));
  }
  function rerun(path, text) {
    save(path, text);
    return until('Waiting for a change');
  }
  return {
    child,
    ended,
    until,
    save,
    rerun,
    lines: (path) =>
      linesUnder(join(cwd, path))
        .map((line) => line.slice('. '.length))
        .sort(),
  };
}

test("a script runs again for its input, its functions' imports and itself, and replaces its own output", async () => {
  const script = (value) => `CREATE FUNCTION scaled AS './functions.ts#scaled';
    CREATE TABLE t (n INT) WITH ('connector' = 'kinesis', 'stream' = 's', 'format' = 'csv');
    CREATE TABLE o (n INT) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'csv');
    INSERT INTO o SELECT ${value} FROM t`;
  const files = {
    'job.sql': script('scaled(n)'),
    'functions.ts': `import { scalarFunction } from 'freshet'; import { factor } from './factor.ts';
      export const scaled = scalarFunction({ parameters: ['INT NOT NULL'], returns: 'INT', eval: (n) => n * factor });`,
    'factor.ts': 'export const factor = 2;',
    'in/a.csv': '1\n',
    'out/part-0123456789ab-0123456789ab-0.csv': '0\n',
  };
  const { child, ended, until, rerun, lines } = watching(files, ['job.sql', '--from', 't=in']);
  await until('Waiting for a change');
  expect(lines('out')).toEqual(['0', '2']);
  expect(await rerun('in/b.csv', '3\n')).toContain('in has changed');
  expect(lines('out')).toEqual(['0', '2', '6']);
  await rerun('factor.ts', 'export const factor = 3;');
  expect(lines('out')).toEqual(['0', '3', '9']);
  expect(await rerun('job.sql', script('m'))).toMatch(/Error: .*The run failed/s);
  await rerun('job.sql', script('n'));
  expect(lines('out')).toEqual(['0', '1', '3']);
  child.kill('SIGINT');
  const { status, stderr } = await ended;
  expect([status, stderr.match(/Running again/g).length, lines('out')]).toEqual([0, 4, ['0', '1', '3']]);
});

test('a program runs again once a missing import is there, and after it has thrown', async () => {
  const program = `import { StreamExecutionEnvironment } from 'freshet'; import { word } from './lib/word.ts';
    const env = StreamExecutionEnvironment.getExecutionEnvironment();
    env.fromData([word + process.argv.slice(2)]).print();
    await env.execute();`;
  const { until, rerun } = watching({ 'job.ts': program, 'lib/other.ts': '' }, ['job.ts', '--', '--watch']);
  expect(await until('Waiting for a change')).toContain('Could not resolve');
  expect(await rerun('lib/word.ts', "export const word = ''; throw new Error('not yet');")).toContain('not yet');
  await rerun('lib/word.ts', "export const word = 'ready';");
  expect(await until('ready', 'stdout')).toBe('ready--watch\n');
});

const endless = (word) => `
  CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '20');
  CREATE TABLE shown (word STRING) WITH ('connector' = 'print');
  CREATE TABLE o (word STRING) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'csv');
  INSERT INTO shown SELECT '${word}' FROM t; INSERT INTO o SELECT '${word}' FROM t`;

test('a job that never ends is stopped for a change, and Ctrl-C finishes its files', async () => {
  const { child, ended, until, save, lines } = watching({ 'job.sql': endless('first') }, ['job.sql']);
  await until('first', 'stdout');
  save('job.sql', endless('second'));
  await until('second', 'stdout');
  child.kill('SIGINT');
  const { status, stderr } = await ended;
  expect([status, stderr.match(/Stopped after/g).length, new Set(lines('out'))]).toEqual([0, 2, new Set(['second'])]);
});

test('a run does not outlive a watcher that is killed', async () => {
  const { child, ended, until } = watching({ 'job.sql': endless('first') }, ['job.sql']);
  await until('first', 'stdout');
  child.kill('SIGKILL');
  // The run holds the same pipes, so they close only once it has gone.
  expect((await ended).stderr).not.toContain('Stopped after');
});

test.each([
  [['--from', 't=-'], 'cannot read standard input again'],
  [['--detach'], "'--watch' cannot be used with"],
  [['--savepoint', 'x'], "'--watch' cannot be used with"],
])('%j is refused', async (args, reason) => {
  const { status, stderr } = await runFreshet(['run', 'job.sql', '--watch', ...args]);
  expect([status, stderr]).toEqual([1, expect.stringContaining(reason)]);
});
