// What a release stored in folders and files opens, and the job then writes what a run that never stopped wrote.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runFreshet, startFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { clientOf, soon } from '../support/server.ts';
import { dataFolder, embeddedJobs, events, finalRowsUnder, inputs, jobText, takenAfter } from './jobs.ts';

const release = join(dataFolder, '1');
const input = { 'in/1.json': events.slice(0, takenAfter).join(''), 'in/2.json': events.slice(takenAfter).join('') };
const rowsOf = (name: string) => readFileSync(join(release, name, 'rows.txt'), 'utf8').split('\n');

function copyOf(fixture: string, files: Record<string, string>): string {
  const cwd = scratchFolder(files);
  cpSync(join(release, fixture), cwd, { recursive: true });
  return cwd;
}

const cases = embeddedJobs.flatMap((name) => [
  [name, 'the savepoint', 'stopped', ['-D', 'execution.state-recovery.path=savepoint']],
  [
    name,
    `the state folder of a ${name === 'batch.sql' ? 'stopped' : 'killed'} run`,
    name === 'batch.sql' ? 'stopped' : 'killed',
    ['--state', 'state'],
  ],
]);

test.each(cases)('%s goes on from %s', async (name, _, fixture, flags) => {
  const cwd = copyOf(join(name, fixture), { [name]: jobText(name, inputs.files), ...input });
  const { status, stderr } = await runFreshet(['run', name, ...flags], { cwd });
  expect(status, stderr).toBe(0);
  expect(await finalRowsUnder(join(cwd, 'out'))).toEqual(rowsOf(name));
});

test('a server goes on with the job in its folder', async () => {
  const cwd = copyOf('server', input);
  const { child, said, ended } = startFreshet(['serve', '--port', '0', '--folder', 'server'], { cwd });
  onTestFinished(() => child.kill() && ended);
  await expect.poll(() => said.stderr, soon).toContain('Going on with 1 job');
  const client = clientOf(/http:\S+\d/.exec(said.stderr)[0]);
  const [{ id }] = (await client.get('/jobs')).jobs;
  const read = async () => (await client.get(`/console/jobs/${id}`)).counts.read;
  await expect.poll(read, soon).toBe(events.length);
  expect((await runFreshet(['stop', id, '--drain', '--server', client.url], { cwd })).status).toBe(0);
  expect(await finalRowsUnder(join(cwd, 'out'))).toEqual(rowsOf('views.sql'));
});

test('a stored catalog gives the same answers', async () => {
  const cwd = copyOf('catalog', { 'in/1.json': events.join('') });
  const inquiries = readFileSync(join(dataFolder, 'jobs/inquiries.sql'), 'utf8');
  const { stdout } = await runFreshet(['sql', '--catalog', 'catalog', '--output', 'csv', '-e', inquiries], { cwd });
  expect(stdout).toBe(readFileSync(join(cwd, 'answers.txt'), 'utf8'));
});
