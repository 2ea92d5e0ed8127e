// node scripts/run.js PROGRAM.ts [ARGUMENTS]
import { runTypeScript } from './run-typescript.js';

await runTypeScript(process.argv.splice(2, 1)[0]);
