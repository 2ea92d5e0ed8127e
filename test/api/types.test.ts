import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/cli.ts';

const folder = join(projectRoot, 'node_modules/.cache/doc-examples');

function examplesIn(page) {
  const blocks = [...readFileSync(join(projectRoot, page), 'utf8').matchAll(/^```ts\n(.*?)^```/gms)];
  return blocks.map(([, code], index) => [`${page.replace(/\W/g, '-')}-${index + 1}.mts`, code]);
}

test('the examples in the docs, the template and the type tests compile', async () => {
  const pages = ['README.md', ...readdirSync(join(projectRoot, 'docs')).map((name) => `docs/${name}`)];
  const examples = pages.filter((page) => page.endsWith('.md')).flatMap(examplesIn);
  expect(examples.length).toBeGreaterThan(10);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  for (const [name, code] of examples) writeFileSync(join(folder, name), code);
  const config = {
    extends: join(projectRoot, 'tsconfig.json'),
    files: examples.map(([name]) => name),
    include: ['test/api/typed-program.ts', 'templates', 'engine/**/*.d.ts'].map((path) => join(projectRoot, path)),
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  const tsc = join(projectRoot, 'node_modules/typescript/bin/tsc');
  const [failed, said] = await new Promise((resolve) =>
    execFile(process.execPath, [tsc, '--noEmit', '-p', folder], (error, stdout) => resolve([error !== null, stdout])),
  );
  expect([said, failed]).toEqual(['', false]);
});
