// npm run bench -- [--events N] [--engines freshet,flink,duckdb] [PIPELINE…]. docs/performance.md has the method.
import { createWriteStream, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { parseArgs } from 'node:util';
import { describeRatios, fastSettings, figuresOf, type Usage, usageOf } from '../usage.ts';
import { inputFiles, linesOf } from './data.ts';
import { conversions, type Pipeline, pipelines } from './jobs.ts';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    events: { type: 'string', default: '1600000' },
    engines: { type: 'string', default: 'freshet,flink,duckdb' },
  },
});

const commands: Readonly<Record<string, readonly string[]>> = {
  freshet: [process.execPath, resolve('bin/freshet.js'), 'sql', '-f', 'job.sql'],
  flink: [resolve('scripts/flink/flink-sql'), '-f', 'job.sql'],
  duckdb: [process.execPath, resolve('bench/pipelines/duckdb.js')],
};

function run(engine: string, script: string, folder: string): Usage {
  const settings = engine === 'duckdb' ? '' : `${fastSettings}SET 'table.local-time-zone' = 'UTC';\n`;
  writeFileSync(join(folder, 'job.sql'), settings + script);
  rmSync(join(folder, 'out'), { recursive: true, force: true });
  return usageOf(commands[engine], folder);
}

async function inputFolder(count: number): Promise<string> {
  const folder = join(tmpdir(), `freshet-bench-pipelines-${count}`);
  if (existsSync(join(folder, 'ready'))) return folder;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  for (const [name, line] of Object.entries(inputFiles))
    await pipeline(linesOf(line, count), createWriteStream(join(folder, name)));
  for (const [engine, script] of Object.entries(conversions)) run(engine, script, folder);
  writeFileSync(join(folder, 'ready'), '');
  return folder;
}

function scriptFor(engine: string, { script, needsParquet, duckdb }: Pipeline): string | undefined {
  if (engine === 'duckdb') return duckdb;
  return engine === 'flink' && needsParquet ? undefined : script;
}

function requireKnown(names: readonly string[], known: object, what: string): void {
  if (!names.every((name) => Object.hasOwn(known, name)))
    throw new Error(`The ${what} are: ${Object.keys(known).join(', ')}`);
}

const names = positionals.length > 0 ? positionals : Object.keys(pipelines);
const engines = flags.engines.split(',');
requireKnown(names, pipelines, 'pipelines');
requireKnown(engines, commands, 'engines');

// Flink's first run fetches its jars and compiles its driver, which could make the short run the longer one.
if (engines.includes('flink')) run('flink', 'SELECT 1;', await inputFolder(Math.round(Number(flags.events) / 4)));

const ratios = new Map<string, number[]>();
for (const name of names) {
  const rates = new Map<string, number>();
  const cells: string[] = [];
  for (const engine of engines) {
    const script = scriptFor(engine, pipelines[name]);
    if (script === undefined) continue;
    const { rate, megabytes } = await figuresOf(Number(flags.events), async (count) =>
      run(engine, script, await inputFolder(count)),
    );
    rates.set(engine, rate);
    cells.push(`${engine} ${Math.round(rate / 1000)}k/cpu-s ${megabytes} MB`.padEnd(32));
  }
  console.log(name.padEnd(18) + cells.join(''));
  const ours = rates.get('freshet');
  for (const [peer, rate] of rates)
    if (ours && peer !== 'freshet') ratios.set(peer, [...(ratios.get(peer) ?? []), ours / rate]);
}
for (const [peer, own] of ratios) console.log(`Against ${peer}: ${describeRatios(own)}`);
