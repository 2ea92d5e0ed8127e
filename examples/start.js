// What `npm start` runs: the payments job on a generated file, and then a look at what it wrote.
import { execFileSync } from 'node:child_process';
import { mkdirSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

const input = 'output/payments.json';
const folder = 'output/payment_counts';

rmSync(folder, { recursive: true, force: true });
mkdirSync('output', { recursive: true });
console.log(`$ node examples/generate-payments.js > ${input}`);
execFileSync(process.execPath, ['examples/generate-payments.js'], {
  stdio: ['ignore', openSync(input, 'w'), 'inherit'],
});

const command = ['run', 'examples/payments.sql', '--from', `payments=${input}`];
console.log(`$ npx freshet ${command.join(' ')}`);
execFileSync(process.execPath, ['bin/freshet.js', ...command], { stdio: 'inherit' });

const files = readdirSync(folder, { recursive: true })
  .filter((path) => /(_SUCCESS|\.json)$/.test(path))
  .map((path) => join(folder, path))
  .sort();
console.log(`\n${files.join('\n')}`);

const first = files.find((path) => path.endsWith('.json'));
const rows = readFileSync(first, 'utf8').split('\n').slice(0, 5);
console.log(`\nThe first rows:\n${rows.join('\n')}`);
