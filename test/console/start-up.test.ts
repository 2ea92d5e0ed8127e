import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/cli.ts';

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
