// Runs the fault simulation. With `--without SAFEGUARD`, it runs on a product that lacks that safeguard.
import { readFileSync } from 'node:fs';
import { safeguards } from '../test/simulation/safeguards.js';
import { runTypeScript } from './run-typescript.js';

function removing(name) {
  if (!Object.hasOwn(safeguards, name)) throw new Error(`The safeguards are: ${Object.keys(safeguards).join(', ')}`);
  const { file, find, put } = safeguards[name];
  const load = ({ path }) => {
    const source = readFileSync(path, 'utf8');
    if (!source.includes(find)) throw new Error(`${file} no longer has the code that ${name} removes`);
    return { contents: source.replace(find, put), loader: 'ts' };
  };
  return { name, setup: (build) => build.onLoad({ filter: new RegExp(`${file.replaceAll('/', '.')}$`) }, load) };
}

const at = process.argv.indexOf('--without');
const plugins = at < 0 ? [] : [removing(process.argv.splice(at, 2)[1])];
await runTypeScript('test/simulation/main.ts', plugins);
