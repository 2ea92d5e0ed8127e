import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

const theirs = /^(hono|@hono|zod|preact|@codemirror|@dagrejs|console\/(server|client|jobs|ui)\/)/;

/** The files and packages that the entries load, by the imports of the given kinds. */
async function reachedFrom(entryPoints: string[], kinds: string[]): Promise<string[]> {
  const options = { bundle: true, write: false, metafile: true, packages: 'external', format: 'esm', platform: 'node' };
  const { metafile } = await build({
    ...options,
    absWorkingDir: projectRoot,
    entryPoints,
    outdir: 'unused',
    splitting: true,
  });
  const reached = new Set(entryPoints);
  for (const file of reached)
    for (const { path, kind } of metafile.inputs[file]?.imports ?? []) if (kinds.includes(kind)) reached.add(path);
  return [...reached].filter((path) => theirs.test(path));
}

test('run, sql and the functions load nothing of the server, the client or the UI', async () => {
  const commands = ['console/cli.ts', 'console/commands/run.ts', 'console/commands/sql.ts'];
  expect(await reachedFrom(commands, ['import-statement'])).toEqual([]);
  expect(await reachedFrom(['functions/lambda.ts'], ['import-statement', 'dynamic-import'])).toEqual([]);
  expect(await reachedFrom(['console/commands/serve.ts'], ['import-statement'])).toContain('hono');
});

test.each(['sql', 'run'])('before the build, `freshet %s` says how to make it', (command) => {
  const cwd = scratchFolder({ 'freshet/bin/freshet.mjs': readFileSync(`${projectRoot}bin/freshet.js`) });
  const { status, stderr } = spawnSync(process.execPath, ['freshet/bin/freshet.mjs', command], { cwd });
  expect(status).toBe(1);
  expect(String(stderr)).toMatch(/^Freshet is not built yet. Run `npm ci`.*\n$/);
});
