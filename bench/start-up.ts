// npm run bench:start-up -- [--runs N]. docs/performance.md has the method.
import { execFileSync } from 'node:child_process';
import { parseArgs } from 'node:util';
import { median } from './median.ts';

const { values: flags } = parseArgs({ options: { runs: { type: 'string', default: '41' } } });
const commands = [
  ['-e', '0'],
  ['bin/freshet.js', 'sql', '-e', 'SELECT 1'],
];

// Node.js reads these certificates at every start, which would flatter the ratio.
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

function elapsedMs(args: readonly string[]): number {
  const startedMs = performance.now();
  execFileSync(process.execPath, args, { env, stdio: 'pipe' });
  return performance.now() - startedMs;
}

const rounds = Array.from({ length: Number(flags.runs) }, () => commands.map(elapsedMs));
const [nodeMs, freshetMs] = commands.map((_, index) => median(rounds.map((round) => round[index])));
console.log(`node -e 0                  ${nodeMs.toFixed(1)} ms`);
console.log(`freshet sql -e "SELECT 1"  ${freshetMs.toFixed(1)} ms`);
console.log(`ratio                      ${(freshetMs / nodeMs).toFixed(2)}`);
