#!/usr/bin/env node
const args = process.argv.slice(2);

if (!process.getBuiltinModule('node:fs').existsSync(new URL('../dist', import.meta.url))) {
  console.error("Freshet is not built yet. Run `npm ci` in its folder, or install it with npm's scripts allowed.");
  process.exit(1);
}

// `sql` is run again and again from scripts, so it has a build that starts sooner. The other commands may run a user's
// program, and so must share their modules with the library that it imports.
const { main } = args[0] === 'sql' ? loadScript('../dist/cli.cjs') : await import('../dist/cli.js');
process.exitCode = await main(args);

/** Runs a script in ASCII that is one function. V8's compiled code is kept beside it, where that can be written. */
function loadScript(path) {
  // An import of one of these would load all of its lazy parts.
  const fs = process.getBuiltinModule('node:fs');
  const { createRequire } = process.getBuiltinModule('node:module');
  const { Script } = process.getBuiltinModule('node:vm');
  const url = new URL(path, import.meta.url);
  const filename = process.getBuiltinModule('node:url').fileURLToPath(url);

  // V8 refuses code from another version of itself, but of the source it checks only the length.
  const cache = `${filename}.${fs.statSync(filename).mtimeMs}-${process.version}-${process.arch}.cache`;
  const cachedData = unlessRefused(() => fs.readFileSync(cache));
  const script = new Script(fs.readFileSync(filename, 'latin1'), { filename, cachedData });
  if (!cachedData || script.cachedDataRejected) {
    const temporary = `${filename}.${process.pid}.cache`;
    process.once('exit', () => {
      unlessRefused(() => {
        const file = fs.openSync(temporary, 'w');
        fs.writeFileSync(file, script.createCachedData());
        fs.fsyncSync(file);
        fs.closeSync(file);
        fs.renameSync(temporary, cache);
      });
      unlessRefused(() => fs.unlinkSync(temporary));
    });
  }

  const module = {};
  script.runInThisContext()(module, createRequire(url), url.href);
  return module.exports;
}

/** The cache only saves time, so a file system that refuses it is no fault. */
function unlessRefused(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}
