// Runs a job up to a savepoint or a stop, and then an edited job on the rest of the input.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runJob } from '../../engine/embedded/run-job.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { explainError, FreshetError } from '../../engine/support/errors.ts';
import { events, finalRowsUnder, takenAfter } from '../release/jobs.ts';
import { scratchFolder } from '../support/files.ts';

export const dropsState = "SET 'execution.state-recovery.ignore-unclaimed-state' = 'true';\n";

/** A sink of changes, with the INSERT that feeds it. */
export const into = (table: string, query: string) =>
  `CREATE TABLE ${table} WITH ('connector' = 'filesystem', 'path' = 'FOLDER/out/${table}', 'format' = 'debezium-json') AS ${query};\n`;

export function planIn(folder: string, script: string, options = {}) {
  const table = `CREATE TABLE events (id INT, who STRING, kind STRING, amount DECIMAL(10, 2), note STRING, ts TIMESTAMP(3), pt AS PROCTIME(),
    WATERMARK FOR ts AS ts - INTERVAL '20' SECOND) WITH ('connector' = 'filesystem', 'path' = 'FOLDER/in', 'format' = 'json');\n`;
  const text = (table + script).replaceAll('FOLDER', folder);
  return planScript(text, { file: 'job.sql', options: { 'table.local-time-zone': 'UTC', ...options } }).graph;
}

export const rowsOf = (rows: readonly string[], table: string) =>
  rows.filter((row) => row.startsWith(`${table} `)).map((row) => row.slice(table.length + 1));

export async function undisturbed(script: string): Promise<string[]> {
  const folder = scratchFolder({ 'in/1.json': events.join('') });
  await runJob(planIn(folder, script));
  return finalRowsUnder(join(folder, 'out'));
}

export async function edited(before: string, after: string, { by = 'savepoint' } = {}) {
  const folder = scratchFolder({ 'in/1.json': events.slice(0, takenAfter).join('') });
  const [savepoint, stateFolder] = [join(folder, 'savepoint'), by === 'state' ? join(folder, 'state') : undefined];
  await runJob(planIn(folder, before), { savepoint, stateFolder });
  writeFileSync(join(folder, 'in/2.json'), events.slice(takenAfter).join(''));
  const notices = [];
  const graph = planIn(folder, after, stateFolder ? {} : { 'execution.state-recovery.path': savepoint });
  try {
    await runJob(graph, { stateFolder, notice: (text) => notices.push(text) });
  } catch (error) {
    if (!(error instanceof FreshetError)) throw error;
    return { refusal: explainError(error) };
  }
  return { rows: await finalRowsUnder(join(folder, 'out')), notices };
}
