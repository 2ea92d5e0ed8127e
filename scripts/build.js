// Bundles the entry points into dist/. Lazy imports become chunks, so a command loads only what it uses.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

rmSync(`${root}dist`, { recursive: true, force: true });
await build({
  absWorkingDir: root,
  entryPoints: {
    index: 'engine/api/index.ts',
    'plan-program': 'bin/plan-program.ts',
    cli: 'console/cli.ts',
    cdk: 'lib/index.ts',
    testing: 'testing/index.ts',
    'cdk-app': 'bin/cdk-app.ts',
  },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  sourcemap: 'linked',
  sourcesContent: false,
  logLevel: 'warning',
});
await import('./build-ui.js');
