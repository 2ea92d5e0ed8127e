import type { RunOptions } from '../../engine/embedded/embedded-run.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { Session } from '../../engine/sql/session.ts';
import { displayValue } from '../../engine/types/display.ts';

/** Runs a script in this process, in UTC unless it says otherwise. Gives the last query's rows as text. */
export async function runSql(script: string, options: RunOptions = {}): Promise<(string | null)[][]> {
  const session = new Session({ options: { 'table.local-time-zone': 'UTC' } });
  let rows: (string | null)[][] = [];
  for (const statement of parseScript(script)) {
    const outcome = session.execute(statement);
    if (outcome.kind === 'insert') await runJob(outcome.graph, options);
    if (outcome.kind !== 'query') continue;
    const show = (row) =>
      outcome.fields.map(({ type }, index) => displayValue(row[index], type, session.settings.timeZone));
    rows = [];
    await runJob(outcome.graph, { ...options, onResult: (batch) => rows.push(...batch.rows.map(show)) });
  }
  return rows;
}
