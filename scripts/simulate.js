// Runs the fault simulation. With `--without SAFEGUARD`, it runs on a product that lacks that safeguard.
import { editing, simulationEdits } from '../test/simulation/edits.js';
import { safeguards } from '../test/simulation/safeguards.js';
import { runTypeScript } from './run-typescript.js';

const edits = [...simulationEdits];
const at = process.argv.indexOf('--without');
if (at >= 0) {
  const [, name] = process.argv.splice(at, 2);
  if (!Object.hasOwn(safeguards, name)) throw new Error(`The safeguards are: ${Object.keys(safeguards).join(', ')}`);
  edits.push(safeguards[name]);
}
await runTypeScript('test/simulation/main.ts', [editing(edits)]);
