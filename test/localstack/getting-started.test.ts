// Follows docs/getting-started.md as far as LocalStack: saves its files, runs its commands, and expects its output.
import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { deleteMappings } from './deployed-job.ts';

const [page] = readFileSync(join(projectRoot, 'docs/getting-started.md'), 'utf8').split('## 6. Deploy it to AWS');
const blocks = [...page.matchAll(/(?:Save this as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```/gs)];

/** An install from this folder would build it again under the other tests, and the package's own test does a real one. */
function linkModules(folder: string) {
  const [ours, theirs] = [projectRoot, folder].map((root) => join(root, 'node_modules'));
  mkdirSync(join(theirs, '.bin'), { recursive: true });
  const names = [...readdirSync(ours).filter((name) => name !== '.bin'), '.bin/cdk', '.bin/tsc'];
  for (const name of names) symlinkSync(join(ours, name), join(theirs, name));
  symlinkSync(projectRoot, join(theirs, 'freshet'));
  symlinkSync(join(projectRoot, 'bin/freshet.js'), join(theirs, '.bin/freshet'));
}

test('the getting-started page works as it is written', async () => {
  const folder = scratchFolder({ 'clone/package.json': '{}' });
  const [clone, project] = [join(folder, 'clone'), join(folder, 'orders')];
  const run = async (script, cwd = project) => (await promisify(execFile)('bash', ['-ec', script], { cwd })).stdout;
  onTestFinished(() => deleteMappings('order-totals'));
  const [[, , , start], ...rest] = blocks;
  linkModules(clone);
  await run(start.replace('npm install', ''), clone);
  linkModules(project);

  for (const [index, [, file, language, text]] of rest.entries()) {
    const [, , nextLanguage, output] = rest[index + 1] ?? [];
    const sorted = (lines) => lines.split(/\r?\n/).sort();
    if (file) writeFileSync(join(project, file), text);
    else if (nextLanguage === 'text')
      await expect
        .poll(async () => sorted(await run(text)), { timeout: 120_000, interval: 3000 })
        .toEqual(sorted(output));
    else if (language === 'sh') await run(text);
  }
}, 600_000);
