// Builds the command line as one script, dist/cli.cjs. V8's compiled code can be kept for a script, and not for modules.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** Every start needs these, so they are bundled. Other packages are required when they are first needed. */
const bundled = [
  { name: 'commander', main: 'index.js', licence: 'LICENSE' },
  { name: 'fastest-levenshtein', main: 'mod.js', licence: 'LICENSE.md' },
];

/** Every start needs this one too. It has many entries, which import one another by the package's name. */
const charsets = { name: '@exodus/bytes', licence: 'LICENSE' };
const bundleCharsets = {
  name: 'bundle-charsets',
  setup: ({ onResolve }) =>
    onResolve({ filter: /^@exodus\/bytes/ }, ({ path }) => ({ path: fileURLToPath(import.meta.resolve(path)) })),
};

const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

export async function buildCliScript(common) {
  const root = common.absWorkingDir;
  const outfile = join(root, 'dist/cli.cjs');
  const notices = [...bundled, charsets].map(
    ({ name, licence }) => `/* ${name}\n${readFileSync(join(root, 'node_modules', name, licence), 'utf8')}*/`,
  );
  await build({
    ...common,
    entryPoints: ['console/cli.ts'],
    outfile,
    format: 'cjs',
    splitting: false,
    alias: Object.fromEntries(bundled.map(({ name, main }) => [name, `./node_modules/${name}/${main}`])),
    plugins: [bundleCharsets],
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': 'scriptUrl' },
    banner: { js: "(function (module, require, scriptUrl) { 'use strict';" },
    footer: { js: ['})', ...notices].join('\n') },
  });
  // ASCII is read several times as fast as UTF-8. esbuild escapes all else but what is in regular expressions.
  writeFileSync(outfile, readFileSync(outfile, 'utf8').replace(/[\u0080-\uffff]/g, escaped));
  // The first run leaves the compiled code.
  execFileSync(process.execPath, [join(root, 'bin/freshet.js'), 'sql', '-e', 'SELECT 1']);
}
