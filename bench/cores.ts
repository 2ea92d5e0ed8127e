// npm run bench:cores -- [--events N] [--runs N] [--parallelism N] [QUERY…]. docs/performance.md has the method.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { median } from './median.ts';
import { inputFolder, queriesNamed, scriptOf } from './workload.ts';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    events: { type: 'string', default: '4000000' },
    runs: { type: 'string', default: '5' },
    parallelism: { type: 'string', default: '2' },
  },
});

interface Usage {
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly megabytes: number;
}

function usageOf(cwd: string, parallelism: string): Usage {
  const run = [resolve('bin/freshet.js'), 'run', 'cores.sql', '-D', `parallelism.default=${parallelism}`];
  const timed = ['-f', '%e %U %S %M', '-o', 'cores-usage', process.execPath, ...run];
  execFileSync('/usr/bin/time', timed, { cwd, stdio: 'pipe' });
  const [seconds, user, system, kilobytes] = readFileSync(join(cwd, 'cores-usage'), 'utf8').split(' ').map(Number);
  return { seconds, cpuSeconds: user + system, megabytes: kilobytes / 1024 };
}

const print = (cells: readonly string[]) => console.log(cells.map((cell) => cell.padStart(12)).join(''));
const parallelisms = ['1', flags.parallelism];

print(['query', ...parallelisms.flatMap((n) => [`${n}: clock s`, `${n}: CPU s`, `${n}: MB`]), 'ratio']);
for (const query of queriesNamed(positionals.length > 0 ? positionals : ['main'])) {
  const cwd = await inputFolder(query, Number(flags.events));
  writeFileSync(join(cwd, 'cores.sql'), scriptOf(query));
  const rounds = Array.from({ length: Number(flags.runs) }, () => parallelisms.map((n) => usageOf(cwd, n)));
  const medianOf = (side: number, figure: keyof Usage) => median(rounds.map((round) => round[side][figure]));
  const cells = [0, 1].flatMap((side) => [
    medianOf(side, 'seconds').toFixed(2),
    medianOf(side, 'cpuSeconds').toFixed(2),
    medianOf(side, 'megabytes').toFixed(0),
  ]);
  print([query.name, ...cells, (medianOf(0, 'seconds') / medianOf(1, 'seconds')).toFixed(2)]);
}
