import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

/** Bundles a program of the project into one file and runs it here. With no module to wait for, its runs are repeatable. */
export async function runTypeScript(entry, plugins = []) {
  mkdirSync(`${root}node_modules/.cache`, { recursive: true });
  const folder = mkdtempSync(`${root}node_modules/.cache/run-`);
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const outfile = `${folder}/main.mjs`;
  const target = { format: 'esm', platform: 'node', target: 'node20.19', packages: 'external', sourcemap: 'inline' };
  await build({ absWorkingDir: root, entryPoints: [entry], outfile, bundle: true, plugins, ...target });
  process.setSourceMapsEnabled(true);
  await import(pathToFileURL(outfile));
}
