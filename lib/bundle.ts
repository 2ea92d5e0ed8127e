import { copyFileSync, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { type BuildOptions, buildSync } from 'esbuild';
import { connectorOf } from '../engine/connectors/registry.ts';
import { bundledNameOf } from '../engine/connectors/shared/format-io.ts';
import { packageRoot } from '../engine/embedded/package-root.ts';
import { FreshetError } from '../engine/support/errors.ts';
import type { TableRef } from '../engine/types/table.ts';
import { bundleWithUserCode, type UserFiles } from './bundle-user-code.ts';
import { driverAliases, fileDecompressors, unusedModules } from './drivers.ts';

/** Dependencies written as CommonJS call `require` for Node's own modules. */
const requireShim =
  "import { createRequire as $createRequire } from 'node:module'; const require = $createRequire(import.meta.url);";

/** The tables of East Asian charsets would be a tenth of the bundle. Their library requires them only when it needs them. */
const charsetTables = 'multi-byte.encodings.json';

function copyCharsetTables(folder: string): void {
  const library = createRequire(join(packageRoot(), 'package.json')).resolve('@exodus/bytes/multi-byte.js');
  copyFileSync(join(dirname(library), 'fallback', charsetTables), join(folder, charsetTables));
}

function copyNamedFiles(folder: string, table: TableRef): void {
  for (const path of connectorOf(table).localFiles ?? []) {
    if (!existsSync(path)) throw new FreshetError(`The table ${table.name} names ${path}, which is not there.`);
    copyFileSync(path, join(folder, bundledNameOf(path)));
  }
}

/** Writes the functions' code into a folder. `index.mjs` loads `job.mjs`, which reads the job from `plan.bin`. */
export function bundleFunctions(
  folder: string,
  tables: readonly TableRef[],
  files: UserFiles,
  { readsFiles = true } = {},
): void {
  for (const table of tables) copyNamedFiles(folder, table);
  copyCharsetTables(folder);
  const options: BuildOptions = {
    absWorkingDir: packageRoot(),
    entryPoints: ['functions/lambda.ts'],
    outfile: join(folder, 'job.mjs'),
    bundle: true,
    minify: true,
    // The reader of MySQL's log tells its events apart by the names of their classes.
    keepNames: tables.some(({ options }) => options.connector === 'mysql-cdc'),
    format: 'esm',
    platform: 'node',
    target: 'node24',
    // The SDK's ES modules can be shaken down to the commands that are used.
    mainFields: ['module', 'main'],
    external: [`*/${charsetTables}`, ...unusedModules(tables), ...(readsFiles ? [] : fileDecompressors)],
    alias: driverAliases(tables),
    banner: { js: requireShim },
    legalComments: 'eof',
    logLevel: 'error',
  };
  const hasUserCode = Boolean(files.program) || files.modules.size > 0;
  if (hasUserCode) bundleWithUserCode(folder, files, options);
  else buildSync(options);
  buildSync({
    ...options,
    entryPoints: ['functions/starter.ts'],
    outfile: join(folder, 'index.mjs'),
    // Source maps apply only to what is loaded after they are turned on.
    banner: { js: hasUserCode ? 'process.setSourceMapsEnabled(true);' : '' },
  });
}
