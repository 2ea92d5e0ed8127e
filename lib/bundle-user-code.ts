// Bundles the user's files together with the handlers, so that all share one copy of the engine.
import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { type BuildOptions, buildSync } from 'esbuild';
import { packageRoot } from '../engine/embedded/package-root.ts';
import { buildFault } from '../engine/embedded/user-files.ts';

export interface UserFiles {
  /** The full path of the job's file, if it is a program. */
  readonly program: string | undefined;
  /** The full path of each file of CREATE FUNCTION, by the path that the statement has. */
  readonly modules: ReadonlyMap<string, string>;
}

function entryOf({ program, modules }: UserFiles): string {
  const quote = JSON.stringify;
  const ours = (path: string) => quote(join(packageRoot(), path));
  const pairs = [...modules].map(([written, file]) => `[${quote(written)}, await import(${quote(file)})]`);
  return `import { plan } from ${ours('functions/bundled-plan.ts')};
    import { attachUserCode } from ${ours('functions/user-code.ts')};
    export * from ${ours('functions/lambda.ts')};
    await attachUserCode(plan, {
      modules: new Map([${pairs.join(', ')}]),
      ${program ? `importProgram: () => import(${quote(program)}),` : ''}
    });`;
}

/** Names the user's files as from the job's folder, and ours as a package's, whatever machine they were on. */
function nameSources(mapFile: string, jobFolder: string): void {
  const map: { sources: string[] } = JSON.parse(readFileSync(mapFile, 'utf8'));
  const ownFolders = ['engine', 'functions'].map((name) => join(packageRoot(), name) + sep);
  map.sources = map.sources.map((source) => {
    const path = resolve(dirname(mapFile), source);
    if (ownFolders.some((folder) => path.startsWith(folder)))
      return join('node_modules/freshet', relative(packageRoot(), path));
    return path.includes('node_modules') ? path.slice(path.indexOf('node_modules')) : relative(jobFolder, path);
  });
  writeFileSync(mapFile, JSON.stringify(map));
}

/** `common` holds what any bundle of the functions is built with. */
export function bundleWithUserCode(folder: string, files: UserFiles, common: BuildOptions): void {
  const jobFolder = realpathSync(dirname(files.program ?? [...files.modules.values()][0]));
  const outfile = join(realpathSync(folder), 'job.mjs');
  try {
    buildSync({
      ...common,
      entryPoints: undefined,
      stdin: { contents: entryOf(files), resolveDir: jobFolder, sourcefile: 'node_modules/freshet/entry.js' },
      outfile,
      alias: { ...common.alias, freshet: join(packageRoot(), 'engine/api/index.ts') },
      keepNames: true,
      sourcemap: 'linked',
      sourcesContent: false,
      logLevel: 'silent',
    });
  } catch (error) {
    throw buildFault(error);
  }
  nameSources(`${outfile}.map`, jobFolder);
}
