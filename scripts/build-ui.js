// Bundles the web UI, with its libraries, into dist/ui/. The editor is a chunk that only the workbench loads.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

await build({
  absWorkingDir: fileURLToPath(new URL('../console/ui', import.meta.url)),
  entryPoints: ['main.tsx', 'index.html', 'icon.svg'],
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir: '../../dist/ui',
  bundle: true,
  splitting: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  logLevel: 'warning',
});
