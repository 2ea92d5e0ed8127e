// npm run bench:queries -- [--events N] [--runs N] [--engines freshet,flink] [QUERY…]. docs/performance.md has the method.
import { rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { median } from './median.ts';
import { describeRatios, type Figures, fastSettings, figuresOf, type Usage, usageOf } from './usage.ts';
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

async function run({ command, untidy }: Engine, query: Query, count: number): Promise<Usage> {
  const cwd = await inputFolder(query, count, untidy);
  writeFileSync(join(cwd, 'job.sql'), fastSettings + scriptOf(query));
  rmSync(join(cwd, 'state'), { recursive: true, force: true });
  return usageOf(command, cwd);
}

/** The engines take turns, so that a slow minute of the machine falls on all of them. */
async function medianFigures(engines: readonly Engine[], query: Query): Promise<Figures[]> {
  const runs = engines.map((): Figures[] => []);
  for (let round = 0; round < Number(flags.runs); round++) {
    for (const [index, engine] of engines.entries())
      runs[index].push(
        await figuresOf(Number(flags.events) * (engine.scale ?? 1), (count) => run(engine, query, count)),
      );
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
for (const engine of chosen) await run(engine, queries[0], warmUpEvents);

print(['query', ...engines.flatMap((engine) => [`${engine} k/cpu-s`, `${engine} MB`]), 'ratio']);
for (const query of queries) {
  const figures = await medianFigures(chosen, query);
  if (figures.length === 2) ratios.push(figures[0].rate / figures[1].rate);
  const cells = figures.flatMap(({ rate, megabytes }) => [Math.round(rate / 1000), megabytes]);
  print([query.name, ...cells, ratios.at(-1)?.toFixed(2) ?? '']);
}
if (ratios.length > 0) console.log(describeRatios(ratios));
