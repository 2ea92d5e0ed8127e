// npm run bench -- [--events N] [--runs N] [--engines freshet,flink] [QUERY…]. docs/performance.md has the method.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { median } from './median.ts';
import { inputFolder, type Query, queriesNamed, scriptOf } from './workload.ts';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    events: { type: 'string', default: '4000000' },
    runs: { type: 'string', default: '1' },
    engines: { type: 'string', default: 'freshet,flink' },
  },
});

interface Engine {
  readonly command: readonly string[];
  readonly untidy?: boolean;
  /** How many times the usual events it gets. */
  readonly scale?: number;
}

const freshet = [process.execPath, resolve('bin/freshet.js')];
const script = [...freshet, 'sql', '-f', 'job.sql'];
const known: Record<string, Engine> = {
  freshet: { command: script },
  flink: { command: [resolve('scripts/flink/flink-sql'), '-f', 'job.sql'] },
  checkpointed: { command: [...freshet, 'run', 'job.sql', '--state', 'state'] },
  untidy: { command: script, untidy: true },
  tenfold: { command: script, scale: 10 },
};

const warmUpEvents = 1000;

/** Flink's fast configuration. */
const settings = `SET 'parallelism.default' = '1';
SET 'pipeline.object-reuse' = 'true';
SET 'table.exec.mini-batch.enabled' = 'true';
SET 'table.exec.mini-batch.allow-latency' = '2 s';
SET 'table.exec.mini-batch.size' = '50000';
`;

async function usageOf({ command, untidy }: Engine, query: Query, count: number) {
  const cwd = await inputFolder(query, count, untidy);
  writeFileSync(join(cwd, 'job.sql'), settings + scriptOf(query));
  rmSync(join(cwd, 'state'), { recursive: true, force: true });
  const env = { ...process.env, FLINK_JAVA_OPTIONS: '-Xms256m -Xmx12g -XX:+UseParallelGC' };
  execFileSync('/usr/bin/time', ['-f', '%U %S %M', '-o', 'usage', ...command], { cwd, env, stdio: 'pipe' });
  const [user, system, kilobytes] = readFileSync(join(cwd, 'usage'), 'utf8').split(' ').map(Number);
  return { seconds: user + system, megabytes: Math.round(kilobytes / 1024) };
}

interface Figures {
  readonly rate: number;
  readonly megabytes: number;
}

async function figuresOf(engine: Engine, query: Query): Promise<Figures> {
  const all = Number(flags.events) * (engine.scale ?? 1);
  const quarter = Math.round(all / 4);
  const short = await usageOf(engine, query, quarter);
  const long = await usageOf(engine, query, all);
  return { rate: (all - quarter) / (long.seconds - short.seconds), megabytes: long.megabytes };
}

/** The engines take turns, so that a slow minute of the machine falls on all of them. */
async function medianFigures(engines: readonly Engine[], query: Query): Promise<Figures[]> {
  const runs = engines.map((): Figures[] => []);
  for (let round = 0; round < Number(flags.runs); round++) {
    for (const [index, engine] of engines.entries()) runs[index].push(await figuresOf(engine, query));
  }
  return runs.map((own) => ({
    rate: median(own.map(({ rate }) => rate)),
    megabytes: median(own.map(({ megabytes }) => megabytes)),
  }));
}

const queries = queriesNamed(positionals);
const engines = flags.engines.split(',');
if (!engines.every((engine) => Object.hasOwn(known, engine)))
  throw new Error(`The engines are: ${Object.keys(known).join(', ')}`);
const chosen = engines.map((name) => known[name]);
const print = (cells: readonly unknown[]) => console.log(cells.map((cell) => String(cell).padStart(22)).join(''));
const ratios: number[] = [];

// Flink's first run fetches its jars and compiles its driver, which could make the short run the longer one.
for (const engine of chosen) await usageOf(engine, queries[0], warmUpEvents);

print(['query', ...engines.flatMap((engine) => [`${engine} k/cpu-s`, `${engine} MB`]), 'ratio']);
for (const query of queries) {
  const figures = await medianFigures(chosen, query);
  if (figures.length === 2) ratios.push(figures[0].rate / figures[1].rate);
  const cells = figures.flatMap(({ rate, megabytes }) => [Math.round(rate / 1000), megabytes]);
  print([query.name, ...cells, ratios.at(-1)?.toFixed(2) ?? '']);
}
if (ratios.length > 0) {
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
  console.log(`geometric mean ${mean.toFixed(2)}, lowest ${Math.min(...ratios).toFixed(2)}`);
}
