import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { packageRoot } from '../../engine/embedded/package-root.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { fileFailure } from '../../engine/support/files.ts';
import { say } from '../terminal.ts';

/** npm leaves files with these names out of a package, so the template cannot hold them. */
const dotFiles = {
  '.gitignore': 'node_modules/\ncdk.out/\noutput/\ndead-letters/\n',
  '.npmrc': "# Copies a package that is given by its path, so that it uses this project's CDK.\ninstall-links=true\n",
};

function manifestOf(folder: string, freshet: string): object {
  const { devDependencies: ours } = JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'));
  const tools = ['@types/node', 'aws-cdk', 'aws-cdk-lib', 'constructs', 'typescript'].map((name) => [name, ours[name]]);
  return {
    name: basename(resolve(folder))
      .toLowerCase()
      .replace(/[^a-z0-9-]+/g, '-'),
    private: true,
    type: 'module',
    scripts: {
      start: 'freshet run job.ts --from orders=orders.jsonl',
      test: 'tsc && node --import tsx --test job.test.ts',
    },
    dependencies: { freshet },
    devDependencies: { ...Object.fromEntries(tools), tsx: '^4.20.0' },
  };
}

/** Freshet is not on npm, so the project takes it from where this copy is, unless `from` says otherwise. */
export function init(folder: string, { from = packageRoot() }: { from?: string }): void {
  const isFree =
    !existsSync(folder) || (statSync(folder).isDirectory() && readdirSync(folder).every((name) => name === '.git'));
  if (!isFree) throw new FreshetError(`${folder} is not an empty folder.`, { hint: 'Name a new one.' });
  const manifest = manifestOf(folder, existsSync(from) ? `file:${resolve(from)}` : from);
  try {
    cpSync(join(packageRoot(), 'templates', 'project'), folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
    for (const [name, text] of Object.entries(dotFiles)) writeFileSync(join(folder, name), text);
  } catch (error) {
    throw fileFailure(`make the project ${folder}`, error);
  }
  say(`Made a project in ${folder}. Next:\n  cd ${folder}\n  npm install\n  npm test`);
}
