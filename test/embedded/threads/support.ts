import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { realServices } from '../../../engine/connectors/real-services.ts';
import { runJob } from '../../../engine/embedded/run-job.ts';
import { planScript } from '../../../engine/sql/plan-script.ts';
import { kindAt } from '../../../engine/types/batch.ts';
import { Random } from '../../../simulation/random.ts';
import { pathsUnder, scratchFolder } from '../../support/files.ts';

const startMs = Date.parse('2024-03-09T23:50:00Z');
const timeText = (ms: number) => new Date(ms).toISOString().slice(0, -1).replace('T', ' ');

/** One event in twenty is up to five minutes behind, so that many are late, and some only just. */
export function events(count: number, firstMs = startMs, gapMs = 100) {
  const random = new Random(1);
  const names = ['ann', 'Zoë Müller', '李雷', 'a "quote", and\na line', '🙂', '{"id":1}\n', 'a rather long name', null];
  return Array.from({ length: count }, (_, id) => ({
    id,
    name: random.pick(names),
    shop: random.between(0, 40),
    amount: random.between(-500, 99_999) / 100,
    ts: timeText(firstMs + id * gapMs - random.between(0, random.between(0, 19) === 0 ? 300_000 : 3000)),
    tags: [random.between(0, 3), random.between(0, 3)],
  }));
}

/** Blanks make the lines long, so that few rows fill many batches. */
export function jsonLines(records: readonly unknown[]): string {
  return records.map((one) => `${JSON.stringify(one)}${' '.repeat(350)}\n`).join('');
}

export function tableOf(path: string, { name = 'events', format = 'json', more = '' } = {}): string {
  return `CREATE TABLE ${name} (
    id BIGINT, name STRING, shop INT, amount DECIMAL(10, 2), ts TIMESTAMP(3), tags ARRAY<INT>,
    WATERMARK FOR ts AS ts - INTERVAL '3' SECOND
  ) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = '${format}' ${more});`;
}

export const perMinute = `SELECT name, window_start, COUNT(*) AS n, SUM(amount) AS total, LAST_VALUE(id) AS latest
  FROM TABLE(TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '1' MINUTE)) GROUP BY name, window_start, window_end`;

/** Runs a script with blocks of two or three batches. `blocks` counts those taken from threads, and those read again. */
export async function runWith(parallelism: number, script: string, { tuning = {}, ...options } = {}) {
  const settings = { 'parallelism.default': String(parallelism), 'table.local-time-zone': 'America/New_York' };
  const { graph } = planScript(script, { options: settings });
  const deadLetterFolder = scratchFolder();
  const blocks = { taken: 0, reread: 0 };
  const onBlock = (taken: boolean) => blocks[taken ? 'taken' : 'reread']++;
  const threadTuning = { cores: 3, sourceBytesMin: 1, bytesMin: 2 ** 19, bytesMax: 3 * 2 ** 18, onBlock, ...tuning };
  const changes = [];
  const notices = [];
  const { counters, finished } = await runJob(graph, {
    deadLetterFolder,
    threadTuning,
    // With the clock stopped there are no commits on the way, which could change the turns that two sources take.
    services: { ...realServices(), nowMs: () => startMs + 86_400_000 },
    onResult: (batch) => changes.push(...batch.rows.map((row, i) => [kindAt(batch, i), ...row])),
    notice: (text) => notices.push(text),
    ...options,
  });
  const deadLetters = pathsUnder(deadLetterFolder)
    .flatMap((path) => readFileSync(join(deadLetterFolder, path), 'utf8').trimEnd().split('\n'))
    .sort();
  return { seen: { changes, notices, counters, deadLetters, finished }, blocks };
}

/** Expects the same changes in the same order, and the same counts, warnings and dead letters, as on one thread. */
export async function compare(parallelism: number, script: string, options = {}) {
  const alone = await runWith(1, script);
  const { seen, blocks } = await runWith(parallelism, script, options);
  expect(alone.seen.changes.length).toBeGreaterThan(0);
  expect(seen).toEqual(alone.seen);
  return { ...seen, ...blocks };
}
