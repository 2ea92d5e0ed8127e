// npm run bench:growth -- [--rows N] [--heap MB] [--shape keys|hot] [--timeout S] [CASE…]. docs/limits.md has the method.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { programOf, programs } from './growth/programs.ts';
import { queries, type Shape, scriptOf } from './growth/queries.ts';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rows: { type: 'string', default: '1000000' },
    heap: { type: 'string', default: '256' },
    shape: { type: 'string' },
    timeout: { type: 'string', default: '180' },
  },
});

const ratioMax = 15;
const reportUsage = `data:text/javascript,import { writeSync } from 'node:fs';
  process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));`;

class RunFailure extends Error {}

/** Runs a case in a process of its own, with a new state folder. */
function usageOf(name: string, rowCount: number, shape: Shape): { cpuSeconds: number; megabytes: number } {
  const cwd = mkdtempSync(join(tmpdir(), 'freshet-growth-'));
  try {
    const isSql = name in queries;
    const file = isSql ? 'job.sql' : 'job.mjs';
    const text = isSql ? scriptOf(queries[name], rowCount, shape) : programOf(programs[name], rowCount, shape);
    writeFileSync(join(cwd, file), text);
    const node = [`--max-old-space-size=${flags.heap}`, '--import', reportUsage];
    // Commits by the clock would make the work depend on how busy the machine is.
    const job = ['run', file, '--state', 'state', '-D', 'execution.checkpointing.interval=1 h'];
    const run = spawnSync(process.execPath, [...node, resolve('bin/freshet.js'), ...job], {
      cwd,
      encoding: 'utf8',
      stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
      timeout: Number(flags.timeout) * 1000,
      killSignal: 'SIGKILL',
    });
    if (run.status !== 0)
      throw new RunFailure(run.error?.message ?? /^.*(Error|FATAL).*$/m.exec(run.stderr)?.[0] ?? run.stderr);
    const { userCPUTime, systemCPUTime, maxRSS }: NodeJS.ResourceUsage = JSON.parse(String(run.output[3]));
    return { cpuSeconds: (userCPUTime + systemCPUTime) / 1e6, megabytes: maxRSS / 1024 };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

function print(name: string, shape: string, cells: readonly string[]): void {
  console.log(`${name.padEnd(22)}${shape.padEnd(6)}${cells.map((cell) => cell.padStart(14)).join('')}`);
}

/** Says whether the case stayed within the heap and the ratio. */
function measure(name: string, shape: Shape): boolean {
  const rowCount = Number(flags.rows);
  try {
    const [start, small, large] = [10, rowCount / 10, rowCount].map((count) => usageOf(name, count, shape));
    const ratio = large.cpuSeconds / small.cpuSeconds;
    print(name, shape, [
      small.cpuSeconds.toFixed(2),
      large.cpuSeconds.toFixed(2),
      ratio.toFixed(1),
      ((large.cpuSeconds - start.cpuSeconds) / (small.cpuSeconds - start.cpuSeconds)).toFixed(1),
      large.megabytes.toFixed(0),
    ]);
    return ratio <= ratioMax;
  } catch (error) {
    if (!(error instanceof RunFailure)) throw error;
    print(name, shape, [error.message]);
    return false;
  }
}

const all = [...Object.keys(queries), ...Object.keys(programs)];
const unknown = positionals.filter((name) => !all.includes(name));
if (unknown.length > 0) throw new Error(`There is no case ${unknown.join(' or ')}. The cases are ${all.join(', ')}.`);

print('case', 'shape', ['CPU s, tenth', 'CPU s, all', 'ratio', 'less start-up', 'process MB']);
const missed: string[] = [];
for (const name of positionals.length > 0 ? positionals : all) {
  for (const shape of ['keys', 'hot'] as const) {
    const isWanted = (flags.shape ?? shape) === shape && (queries[name]?.only ?? shape) === shape;
    if (isWanted && !measure(name, shape)) missed.push(`${name} (${shape})`);
  }
}
if (missed.length > 0) console.log(`Failed, or took over ${ratioMax} times as long: ${missed.join(', ')}.`);
process.exitCode = missed.length > 0 ? 1 : 0;
