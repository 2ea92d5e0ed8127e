// Installs the package as a user would.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { pointAtLocalStack } from '../../console/deployed/localstack-env.ts';
import { projectRoot } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { paymentLines } from '../support/payments.ts';

// Four installs take many times as long on a busy machine.
vi.setConfig({ testTimeout: 900_000 });

const env = {
  ...pointAtLocalStack({ ...process.env }),
  npm_config_prefer_offline: 'true',
  // A download that stalls is tried again, where npm would wait for five minutes.
  npm_config_fetch_timeout: '40000',
  npm_config_fetch_retries: '4',
  npm_config_fetch_retry_maxtimeout: '10000',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

async function sh(cwd, command, ...args) {
  const running = promisify(execFile)(command, args, { cwd, env, timeout: 400_000, killSignal: 'SIGKILL' });
  running.child.stdin.end();
  const failed = (error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`));
  return (await running.catch(failed)).stdout;
}

async function copyOfProject(folder) {
  const copy = join(folder, 'source');
  const paths = (await sh(projectRoot, 'git', 'ls-files', '-co', '--exclude-standard')).trimEnd().split('\n');
  for (const path of paths.filter((one) => existsSync(join(projectRoot, one))))
    cpSync(join(projectRoot, path), join(copy, path));
  return copy;
}

/** A repository of its own has the working tree's files, however the project was checked out. */
async function committed(folder) {
  const copy = await copyOfProject(folder);
  await sh(copy, 'git', 'init', '--initial-branch=main');
  await sh(copy, 'git', 'add', '--all', '--force');
  await sh(copy, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-qm', 'All files');
  return `git+file://${copy}`;
}

/** Packing rebuilds dist/, which other tests are running, so it is done in a copy. */
async function packed(folder) {
  const copy = await copyOfProject(folder);
  symlinkSync(join(projectRoot, 'node_modules'), join(copy, 'node_modules'));
  await sh(copy, 'npm', 'pack', '--pack-destination', folder);
  const tarball = join(
    folder,
    readdirSync(folder).find((name) => name.endsWith('.tgz')),
  );
  await sh(projectRoot, 'npx', 'publint', '--strict', tarball);
  await sh(projectRoot, 'npx', 'attw', '--profile', 'esm-only', '--no-definitely-typed', tarball);
  return tarball;
}

function sdkIn(folder) {
  const { packages } = JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8'));
  const sdk = Object.entries(packages).filter(([path]) => /\/@(aws-sdk|smithy)\/[^/]+$/.test(path));
  return sdk.map(([path, { version }]) => `${path.slice(path.lastIndexOf('@'))}@${version}`);
}

/** Lists the packages that importing `freshet` loads. */
const loadedPackages = `
  import { Session } from 'node:inspector';
  const [session, names] = [new Session(), new Set()];
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => names.add(/.*node_modules\\/([^/]+)/.exec(params.url)?.[1]));
  session.post('Debugger.enable');
  await import('freshet');
  console.log([...names].filter(Boolean).sort().join());`;

test.for([
  ['npm pack', packed],
  ['a git URL', committed],
])('installed from %s, it runs a job, and makes a project that works', async ([, specOf], { onTestFinished }) => {
  // Two node_modules folders take a while to delete.
  const whenDone = (clean) => onTestFinished(clean, 120_000);
  const spec = await specOf(scratchFolder({}, whenDone));
  const payments = paymentLines({ count: 50, startMs: Date.parse('2027-01-31T10:00:00Z'), spanMs: 600_000 });
  const home = scratchFolder({ 'package.json': '{}', 'payments.json': payments.join('\n') }, whenDone);
  await sh(home, 'npm', 'install', spec);
  expect(sdkIn(home).length).toBeGreaterThan(20);
  expect(sdkIn(projectRoot)).toEqual(expect.arrayContaining(sdkIn(home)));
  await sh(
    home,
    'npx',
    'freshet',
    'run',
    'node_modules/freshet/examples/payments.sql',
    '--from',
    'payments=payments.json',
  );
  const counts = linesUnder(join(home, 'output/payment_counts')).map((line) => /"payments":(\d+)/.exec(line)?.[1] ?? 0);
  expect(counts.reduce((sum, count) => sum + Number(count), 0)).toBe(50);
  writeFileSync(join(home, 'loaded.mjs'), loadedPackages);
  expect(await sh(home, 'node', 'loaded.mjs')).toBe('@exodus,fastest-levenshtein,freshet,lru-cache\n');
  expect(await sh(home, 'npx', 'freshet', 'localstack', '--env')).toContain('AWS_ENDPOINT_URL=');

  // The project's test and app import freshet/testing and freshet/cdk, and its compiler checks all three's types.
  await sh(home, 'npx', 'freshet', 'init', 'project');
  // As on another machine, neither the copy that made the project nor the project itself is where it was.
  const project = join(home, 'checkout');
  renameSync(join(home, 'project'), project);
  renameSync(join(home, 'node_modules'), join(home, 'gone'));
  expect(existsSync(join(project, '.github/workflows/ci.yml'))).toBe(true);
  await sh(project, 'npm', 'install');
  expect(await sh(project, 'npm', 'test')).toMatch(/pass 1/);
  expect(await sh(project, 'npx', 'cdk', 'synth')).toContain('AWS::Lambda::EventSourceMapping');
  await sh(project, 'npx', 'esbuild', 'node_modules/freshet/examples/scoreboard.ts', '--outfile=compiled.js');
  expect(await sh(project, 'node', 'compiled.js')).toContain('total: 8, average: 2.67');
});
