// The benchmarks' queries, and the files that they read.
import { createWriteStream, existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { eventLines } from './events.ts';

export interface Query {
  readonly name: string;
  readonly sql: string;
}

/** With no names, all of them. */
export function queriesNamed(names: readonly string[]): Query[] {
  return [...readFileSync('bench/queries.sql', 'utf8').matchAll(/^-- (\w+):.*\n([^;]+;)/gm)]
    .map(([, name, sql]) => ({ name, sql }))
    .filter(({ name }) => names.length === 0 || names.includes(name));
}

export function scriptOf({ sql }: Query): string {
  return `${readFileSync('bench/tables.sql', 'utf8')}\nCREATE TABLE sink WITH ('connector' = 'blackhole') AS\n${sql}`;
}

/** A folder whose data/ holds the query's events, which are made once. */
export async function inputFolder(query: Query, count: number, untidy = false): Promise<string> {
  const kind = query.name === 'main' ? 'transactions' : 'auctions';
  const folder = join(tmpdir(), `freshet-bench-${count}${untidy ? '-untidy' : ''}`);
  const file = join(folder, 'data', `${kind}.json`);
  if (!existsSync(file)) {
    mkdirSync(dirname(file), { recursive: true });
    await pipeline(eventLines(kind, count, untidy), createWriteStream(`${file}.part`));
    renameSync(`${file}.part`, file);
  }
  return folder;
}
