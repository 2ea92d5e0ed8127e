import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { packageManifest, packageRoot } from '../../engine/embedded/package-root.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { fileFailure } from '../../engine/support/files.ts';
import { say } from '../terminal.ts';

/** npm leaves a file named .gitignore out of a package, so the template cannot hold it. */
const ignored = 'node_modules/\ncdk.out/\noutput/\ndead-letters/\n';

function manifestOf(folder: string, freshet: string): object {
  const { devDependencies: ours } = packageManifest();
  const tools = ['@types/node', 'aws-cdk', 'aws-cdk-lib', 'constructs', 'typescript'].map((name) => [name, ours[name]]);
  return {
    name: basename(resolve(folder))
      .toLowerCase()
      .replace(/[^a-z0-9-]+/g, '-'),
    private: true,
    type: 'module',
    scripts: {
      start: 'freshet run job.ts --from orders=orders.jsonl',
      dev: 'freshet run job.ts --from orders=orders.jsonl --watch',
      // A change that is more than code, such as a new table's permissions, needs a whole deploy.
      watch: 'cdk watch --hotswap-fallback',
      test: 'tsc && node --import tsx --test job.test.ts',
    },
    dependencies: { freshet },
    devDependencies: { ...Object.fromEntries(tools), tsx: '^4.20.0' },
  };
}

/** Gives the tarball of a copy that is built. */
function pack(copy: string, scratch: string): string {
  if (!['dist/cli.js', 'types'].every((path) => existsSync(join(copy, path)))) {
    throw new FreshetError(`${copy} is not a built copy of Freshet.`, {
      hint: 'Name a clone in which `npm ci` has run.',
    });
  }
  const args = ['pack', resolve(copy), '--ignore-scripts', '--offline', '--no-update-notifier', '--loglevel=error'];
  const { status, error, stderr } = spawnSync('npm', args, { cwd: scratch, encoding: 'utf8' });
  const tarball = readdirSync(scratch).find((name) => name.endsWith('.tgz'));
  if (status === 0 && tarball) return join(scratch, tarball);
  throw new FreshetError(`Could not pack ${copy} with npm: ${error?.message ?? stderr.trim()}`, {
    hint: 'Check that npm runs, or name a tarball or a git URL with --from.',
  });
}

/** Gives nothing for an address, which is the same on every machine. */
function tarballOf(from: string, scratch: string): string | undefined {
  const path = from.replace(/^file:(\/\/)?/, '');
  if (existsSync(path)) return statSync(path).isDirectory() ? pack(path, scratch) : path;
  const isPath = path !== from || /^[./~]|^[^:]*\.(tgz|tar\.gz)$|^[^:/]*$/.test(path);
  if (!isPath) return undefined;
  throw new FreshetError(`There is no file or folder ${path}.`, {
    hint: 'Give --from a clone, a tarball or a git URL.',
  });
}

function writeProject(folder: string, from: string, tarball: string | undefined): void {
  const vendored = tarball && `vendor/${basename(tarball)}`;
  const manifest = manifestOf(folder, vendored ? `file:${vendored}` : from);
  try {
    cpSync(join(packageRoot(), 'templates', 'project'), folder, { recursive: true });
    if (vendored) cpSync(tarball, join(folder, vendored), { dereference: true });
    writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
    writeFileSync(join(folder, '.gitignore'), ignored);
  } catch (error) {
    throw fileFailure(`make the project ${folder}`, error);
  }
}

/** Freshet is not on npm, and a path would not exist on another machine, so the project holds a tarball unless `from` is an address. */
export function init(folder: string, { from = packageRoot() }: { from?: string }): void {
  const isFree =
    !existsSync(folder) || (statSync(folder).isDirectory() && readdirSync(folder).every((name) => name === '.git'));
  if (!isFree) throw new FreshetError(`${folder} is not an empty folder.`, { hint: 'Name a new one.' });
  const scratch = mkdtempSync(join(tmpdir(), 'freshet-'));
  try {
    writeProject(folder, from, tarballOf(from, scratch));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  say(`Made a project in ${folder}. Next:\n  cd ${folder}\n  npm install\n  npm test`);
}
