import { copyFileSync, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { bundledNameOf } from '../engine/connectors/format-io.ts';
import { connectorOf } from '../engine/connectors/registry.ts';
import { FreshetError } from '../engine/types/errors.ts';
import type { TableRef } from '../engine/types/table.ts';
import { unusedModules } from './drivers.ts';

/** The package ships its source, from which functions are bundled. This file runs from `lib/` or from `dist/`. */
function packageRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'functions', 'lambda.ts')) && folder !== dirname(folder)) folder = dirname(folder);
  return folder;
}

/** Dependencies written as CommonJS call `require` for Node's own modules. */
const requireShim =
  "import { createRequire as $createRequire } from 'node:module'; const require = $createRequire(import.meta.url);";

function copyNamedFiles(folder: string, table: TableRef): void {
  for (const path of connectorOf(table).localFiles ?? []) {
    if (!existsSync(path)) throw new FreshetError(`The table ${table.name} names ${path}, which is not there.`);
    copyFileSync(path, join(folder, bundledNameOf(path)));
  }
}

/** Writes the functions' code into a folder, as `index.mjs`. It reads the job from `plan.bin` beside it. */
export function bundleFunctions(folder: string, tables: readonly TableRef[]): void {
  for (const table of tables) copyNamedFiles(folder, table);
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
    external: unusedModules(tables),
    // The Kafka driver would look for its WebAssembly in a file.
    alias: { '@platformatic/wasm-utils': '@platformatic/wasm-utils/bundled' },
    banner: { js: requireShim },
    legalComments: 'eof',
    logLevel: 'error',
  });
}
