import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Usage {
  /** Of CPU, on all threads. */
  readonly seconds: number;
  readonly megabytes: number;
}

export interface Figures {
  /** Events for each second of CPU. */
  readonly rate: number;
  readonly megabytes: number;
}

/** Flink's fast configuration. */
export const fastSettings = `SET 'parallelism.default' = '1';
SET 'pipeline.object-reuse' = 'true';
SET 'table.exec.mini-batch.enabled' = 'true';
SET 'table.exec.mini-batch.allow-latency' = '2 s';
SET 'table.exec.mini-batch.size' = '50000';
`;

export function usageOf(command: readonly string[], cwd: string): Usage {
  const env = { ...process.env, FLINK_JAVA_OPTIONS: '-Xms256m -Xmx12g -XX:+UseParallelGC' };
  execFileSync('/usr/bin/time', ['-f', '%U %S %M', '-o', 'usage', ...command], { cwd, env, stdio: 'pipe' });
  const [user, system, kilobytes] = readFileSync(join(cwd, 'usage'), 'utf8').split(' ').map(Number);
  return { seconds: user + system, megabytes: Math.round(kilobytes / 1024) };
}

/** The difference between all the events and a quarter of them leaves out start-up. */
export async function figuresOf(events: number, run: (count: number) => Promise<Usage>): Promise<Figures> {
  const quarter = Math.round(events / 4);
  const [short, long] = [await run(quarter), await run(events)];
  return { rate: (events - quarter) / (long.seconds - short.seconds), megabytes: long.megabytes };
}

export function describeRatios(ratios: readonly number[]): string {
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
  return `geometric mean ${mean.toFixed(2)}, lowest ${Math.min(...ratios).toFixed(2)}`;
}
