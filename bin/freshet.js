#!/usr/bin/env node
if (!process.getBuiltinModule('node:fs').existsSync(new URL('../dist', import.meta.url))) {
  console.error("Freshet is not built yet. Run `npm ci` in its folder, or install it with npm's scripts allowed.");
  process.exit(1);
}

// Node 20 has no compile cache.
process.getBuiltinModule('node:module').enableCompileCache?.();
const { main } = await import('../dist/cli.js');
process.exitCode = await main(process.argv.slice(2));
