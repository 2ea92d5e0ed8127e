// Writes the fixtures of a release, with that release's code: node scripts/run.js test/release/record.ts VERSION
// What each job must write is taken from a run of the release that is never stopped. Fixtures are never made anew.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { newRecord, store } from '../../console/jobs/job-record.ts';
import { closingEvent, deploy, deployedText, dump, rowsWritten, send } from './cloud.ts';
import { dataFolder, deployedJobs, embeddedJobs, events, finalRowsUnder, inputs, jobText, takenAfter } from './jobs.ts';
import { resourcesOf, stacks } from './templates.ts';

const root = join(dataFolder, process.argv[2]);
const bin = resolve('bin/freshet.js');
mkdirSync(root);

function folderWith(path: string, files: Record<string, string>): string {
  const folder = join(root, path);
  mkdirSync(join(folder, 'in'), { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

function run(cwd: string, ...args: string[]): string {
  const { status, stdout, stderr } = spawnSync(process.execPath, [bin, ...args], { cwd, encoding: 'utf8' });
  assert.equal(status, 0, stderr);
  return stdout;
}

async function runUntil(signal: NodeJS.Signals, cwd: string, ...args: string[]): Promise<void> {
  const child = spawn(process.execPath, [bin, ...args], { cwd, stdio: 'inherit' });
  await setTimeout(8000);
  child.kill(signal);
  await once(child, 'close');
}

const remove = (folder: string, ...names: string[]) => {
  for (const name of names) rmSync(join(folder, name), { recursive: true, force: true });
};
const firstEvents = { 'in/1.json': events.slice(0, takenAfter).join('') };

for (const name of embeddedJobs) {
  const whole = folderWith(`${name}/whole`, { [name]: jobText(name, inputs.files), 'in/1.json': events.join('') });
  run(whole, 'run', name);
  writeFileSync(join(root, name, 'rows.txt'), (await finalRowsUnder(join(whole, 'out'))).join('\n'));
  remove(whole, '.');

  const stopped = folderWith(`${name}/stopped`, { [name]: jobText(name, inputs.files), ...firstEvents });
  run(stopped, 'run', name, '--state', 'state', '--savepoint', 'savepoint');
  remove(stopped, name, 'in');
  if (name === 'batch.sql') continue;

  // A run that is killed leaves its open files in state.
  const killed = folderWith(`${name}/killed`, { [name]: jobText(name, inputs.watched), ...firstEvents });
  await runUntil('SIGKILL', killed, 'run', name, '--state', 'state');
  remove(killed, name, 'in');
}

for (const name of deployedJobs) {
  const whole = deploy(deployedText(name));
  send(whole.cloud, [...events, closingEvent]);
  await whole.cloud.runFor(3 * 3_600_000);
  mkdirSync(join(root, name), { recursive: true });
  writeFileSync(join(root, name, 'deployed-rows.txt'), (await rowsWritten(whole)).join('\n'));

  const { cloud } = deploy(deployedText(name), { serversAreDown: true });
  send(cloud, events.slice(0, 20));
  await cloud.runFor(name === 'servers.sql' ? 60_000 : 240_000);
  cloud.models.s3.down.add(cloud.resources.outputBucket);
  send(cloud, events.slice(20, 30));
  await cloud.runFor(name === 'servers.sql' ? 60_000 : 270_000);
  // From here on, frames and wake-ups stay in flight.
  const messages = [];
  cloud.models.sqs.onVisible = ({ body }) => messages.push(body);
  cloud.exchange.onRecord = () => {};
  send(cloud, events.slice(30, takenAfter));
  await cloud.runFor(120_000);
  cloud.stream('events').onRecord = () => {};
  send(cloud, [...events.slice(takenAfter), closingEvent]);
  const deployment = await cloud.inspect();
  const journals = deployment.stages.flatMap((stage) =>
    deployment.firstParts(stage).map((part) => deployment.journal({ stage: stage.id, part })),
  );
  for (const journal of journals) await journal.refresh();
  assert(journals.some(({ hasOutbox }) => hasOutbox) && messages.length > 0, `${name} has nothing unpublished`);
  writeFileSync(join(root, name, 'deployed.gz'), dump(cloud, messages));
}

const server = folderWith('server', firstEvents);
const source = {
  file: 'views.sql',
  name: 'views',
  script: jobText('views.sql', { ...inputs.watched, 'source.monitor-interval': '1 s' }),
};
const jobFolder = 'server/jobs/0123456789abcdef0123456789abcdef';
const order = { source, cwd: '.', stateFolder: `${jobFolder}/state`, deadLetterFolder: `${jobFolder}/dead-letters` };
// The order is stored here because the server would give it absolute paths.
await store(join(server, jobFolder), 'order', order);
await store(join(server, jobFolder), 'record', newRecord(jobFolder.slice(-32), 'views'));
await runUntil('SIGINT', server, 'serve', '--port', '0', '--folder', 'server');
remove(server, 'in');

const catalog = folderWith('catalog', { 'in/1.json': events.join('') });
cpSync(join(dataFolder, 'jobs/catalog.sql'), join(catalog, 'catalog.sql'));
run(catalog, 'sql', '--catalog', 'catalog', '-f', 'catalog.sql');
const inquiries = readFileSync(join(dataFolder, 'jobs/inquiries.sql'), 'utf8');
writeFileSync(
  join(catalog, 'answers.txt'),
  run(catalog, 'sql', '--catalog', 'catalog', '--output', 'csv', '-e', inquiries),
);
remove(catalog, 'in', 'catalog.sql');

const resources = Object.fromEntries(Object.keys(stacks).map((name) => [name, resourcesOf(name)]));
writeFileSync(join(root, 'resources.json'), `${JSON.stringify(resources, null, 2)}\n`);
