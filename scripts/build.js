// Bundles the entry points into dist/. Lazy imports become chunks, so a command loads only what it uses.
import { readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

// esbuild makes a chunk for each set of entries that share files, so a lazy module that uses part of the engine cuts the
// code that every start loads into more files. One that imports all of that code cuts nothing.
const lazyInConsole =
  /console.(commands.(?!run|sql|init|localstack)[\w-]+|jobs.(job-process|price)|client.client|deployed.watch|session.(catalog-folder|file-tables|job-commands)|output.(jsonl|records|table|tableau))\.ts$/;
const keepStartWhole = {
  name: 'keep-start-whole',
  setup({ onLoad }) {
    onLoad({ filter: /console/ }, ({ path }) => {
      if (!lazyInConsole.test(path)) return undefined;
      return {
        contents: `${readFileSync(path, 'utf8')}import '../statement-runner.ts'; import '../session/console-session.ts';`,
        loader: 'ts',
      };
    });
  },
};

rmSync(`${root}dist`, { recursive: true, force: true });
const common = {
  absWorkingDir: root,
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  sourcemap: 'linked',
  sourcesContent: false,
  logLevel: 'warning',
};
await build({
  ...common,
  entryPoints: {
    index: 'engine/api/index.ts',
    'plan-program': 'bin/plan-program.ts',
    cli: 'console/cli.ts',
    cdk: 'lib/index.ts',
    testing: 'testing/index.ts',
    'cdk-app': 'bin/cdk-app.ts',
  },
  outdir: 'dist',
  plugins: [keepStartWhole],
});
// A thread shares no module with the main one, so it has a bundle of its own.
await build({ ...common, entryPoints: ['engine/local/threads/thread-main.ts'], outdir: 'dist/thread' });
await import('./build-ui.js');
