import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot, runFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

test('--version prints the version of the package', async () => {
  expect(await runFreshet(['--version'])).toEqual({
    status: 0,
    stdout: `${manifestIn(projectRoot).version}\n`,
    stderr: '',
  });
});

test.each(['built.tgz', 'file:./built.tgz'])('the tarball %s is copied into the project', async (from) => {
  const cwd = scratchFolder({ 'built.tgz': 'bytes' });
  await runFreshet(['init', 'job', '--from', from], { cwd });
  expect(manifestIn(join(cwd, 'job')).dependencies).toEqual({ freshet: 'file:vendor/built.tgz' });
  expect(readFileSync(join(cwd, 'job/vendor/built.tgz'), 'utf8')).toBe('bytes');
});

test.each(['git+https://example.com/freshet.git#v1', 'https://example.com/freshet.tgz'])('%s is kept', async (from) => {
  const cwd = scratchFolder();
  await runFreshet(['init', 'job', '--from', from], { cwd });
  expect(manifestIn(join(cwd, 'job')).dependencies).toEqual({ freshet: from });
  expect(existsSync(join(cwd, 'job/vendor'))).toBe(false);
});

test("a project gets exactly the CDK's command and library that were tested together", async () => {
  const cwd = scratchFolder();
  await runFreshet(['init', 'job', '--from', 'git+https://example.com/freshet.git'], { cwd });
  const { devDependencies } = manifestIn(join(cwd, 'job'));
  for (const name of ['aws-cdk', 'aws-cdk-lib'])
    expect(devDependencies[name]).toBe(manifestIn(join(projectRoot, 'node_modules', name)).version);
});

test.each([
  ['../nowhere', 'There is no file or folder ../nowhere'],
  ['freshet', 'There is no file or folder freshet'],
  ['clone', 'clone is not a built copy of Freshet'],
])('--from %s is refused, and no project is made', async (from, reason) => {
  const cwd = scratchFolder({ 'clone/package.json': '{}' });
  const { status, stderr } = await runFreshet(['init', 'job', '--from', from], { cwd });
  expect([status, stderr, existsSync(join(cwd, 'job'))]).toEqual([1, expect.stringContaining(reason), false]);
});
