import { runJob } from '../../engine/embedded/run-job.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { Session, type SessionOptions } from '../../engine/sql/session.ts';
import { explainError, FreshetError } from '../../engine/support/errors.ts';
import { type Batch, kindAt, rowKindSymbols } from '../../engine/types/batch.ts';
import { typeName } from '../../engine/types/data-type.ts';
import { displayValue } from '../../engine/types/display.ts';
import { comparable, type Result } from '../conformance/suite.ts';

/** Runs a job to its end, and gives what its result node took. */
export type Executor = (graph: JobGraph) => Promise<readonly Batch[]>;

export const embedded: Executor = async (graph) => {
  const batches: Batch[] = [];
  await runJob(graph, { onResult: (batch) => batches.push(batch) });
  return batches;
};

/** A session in UTC that runs what it plans. */
export class SqlRunner {
  readonly session: Session;
  readonly warnings: string[] = [];
  readonly #executor: Executor;

  constructor(options: SessionOptions = {}, executor = embedded) {
    const settings = { 'table.local-time-zone': 'UTC', ...options.options };
    this.session = new Session({ warn: (text) => this.warnings.push(text), ...options, options: settings });
    this.#executor = executor;
  }

  /** The result of the script's last statement, spelled as Flink's client does. */
  async run(script: string): Promise<Result | undefined> {
    let result: Result | undefined;
    for (const statement of parseScript(script)) {
      const outcome = this.session.execute(statement);
      const { timeZone } = this.session.settings;
      result = undefined;
      if (outcome.kind === 'done') continue;
      const batches =
        outcome.kind === 'rows' ? [{ rows: outcome.rows, kinds: null }] : await this.#executor(outcome.graph);
      if (outcome.kind === 'insert') continue;
      const { fields } = outcome;
      const changesOf = (batch: Batch) =>
        batch.rows.map((row, i) => ({
          op: rowKindSymbols[kindAt(batch, i)],
          row: fields.map(({ type }, column) => displayValue(row[column], type, timeZone)),
        }));
      result = {
        columns: fields.map(({ name, type }) => ({ name, type: typeName(type) })),
        changes: batches.flatMap(changesOf),
      };
    }
    return result;
  }

  /** The table that the last statement's changes leave, sorted, with a row as `a, b, NULL`. */
  async rows(script: string): Promise<string[]> {
    const result = await this.run(script);
    if (!result) throw new Error('The last statement has no result.');
    const rows = comparable(result, false).slice(1);
    return rows.map((row) =>
      JSON.parse(row)
        .map((value) => value ?? 'NULL')
        .join(', '),
    );
  }

  /** What the user is told. A script that runs, or that fails by a bug, fails the test. */
  async refusal(script: string): Promise<string> {
    try {
      await this.run(script);
    } catch (error) {
      if (error instanceof FreshetError) return explainError(error);
      throw error;
    }
    throw new Error(`This was not refused: ${script}`);
  }
}
