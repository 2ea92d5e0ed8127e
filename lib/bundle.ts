import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

/** The package ships its source, from which functions are bundled. This file runs from `lib/` or from `dist/`. */
function packageRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'functions', 'lambda.ts')) && folder !== dirname(folder)) folder = dirname(folder);
  return folder;
}

/** Dependencies written as CommonJS call `require` for Node's own modules. */
const requireShim =
  "import { createRequire as $createRequire } from 'node:module'; const require = $createRequire(import.meta.url);";

/** Writes the functions' code into a folder, as `index.mjs`. It reads the job from `plan.bin` beside it. */
export function bundleFunctions(folder: string): void {
  buildSync({
    absWorkingDir: packageRoot(),
    entryPoints: ['functions/lambda.ts'],
    outfile: join(folder, 'index.mjs'),
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'node',
    target: 'node24',
    // The SDK's ES modules can be shaken down to the commands that are used.
    mainFields: ['module', 'main'],
    banner: { js: requireShim },
    legalComments: 'eof',
    logLevel: 'error',
  });
}
