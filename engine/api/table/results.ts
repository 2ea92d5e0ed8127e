import { explainGraph } from '../../plan/explain.ts';
import type { Output, Relation } from '../../plan/relation.ts';
import { bindSink } from '../../sql/binder/insert.ts';
import { FreshetError } from '../../support/errors.ts';
import { callSite } from '../../support/user-code.ts';
import { type Batch, kindAt, rowKindSymbols } from '../../types/batch.ts';
import type { Field } from '../../types/data-type.ts';
import { displayValue } from '../../types/display.ts';
import { toJsRow } from '../../types/js-values.ts';
import type { Pipeline } from '../pipeline.ts';
import type { Change, ColumnTypes } from '../sql-types.ts';
import { catalogTable, type TableDescriptor } from '../table-descriptor.ts';
import { bindSql, pathOf } from './statements.ts';
import type { Table } from './table.ts';

/**
 * What a statement gives. To await it waits for an INSERT, which has already started.
 * A query runs each time that it is collected or printed.
 */
export interface TableResult<Row = Record<string, unknown>> extends Promise<void> {
  /** Each change, as it happens. To stop reading stops the query. */
  collect(): AsyncGenerator<Change<Row>, void>;
  /** Prints the column names, and then each change. */
  print(): Promise<void>;
}

/** @internal */
export function tableResult<Row>(
  { session }: Pipeline,
  { fields = [], batches = () => [], done }: ResultParts,
): TableResult<Row> {
  const finished = (done ?? Promise.resolve()).then(() => {});
  async function* changes() {
    await finished;
    for await (const batch of batches())
      for (const [index, row] of batch.rows.entries()) yield { op: rowKindSymbols[kindAt(batch, index)], row };
  }
  const printLine = (cells: readonly string[]) => process.stdout.write(`${cells.join(' | ')}\n`);
  return Object.assign(finished, {
    async *collect() {
      for await (const { op, row } of changes()) yield { op, row: toJsRow(row, fields) as Row };
    },
    async print() {
      const { timeZone } = session.settings;
      if (fields.length > 0) printLine(['op', ...fields.map(({ name }) => name)]);
      for await (const { op, row } of changes())
        printLine([op, ...fields.map(({ type }, i) => displayValue(row[i], type, timeZone) ?? '<NULL>')]);
    },
  });
}

interface ResultParts {
  readonly fields?: readonly Field[];
  readonly batches?: () => AsyncIterable<Batch> | Iterable<Batch>;
  readonly done?: Promise<unknown>;
}

/** @internal */
export function queryResult<Row>(pipeline: Pipeline, input: Relation): TableResult<Row> {
  return tableResult(pipeline, { fields: input.fields, batches: () => pipeline.results([{ kind: 'result', input }]) });
}

/** The columns are matched by name. @internal */
export function insertInto<Columns extends ColumnTypes>(
  { session }: Pipeline,
  target: string | TableDescriptor<Columns>,
  rows: Relation,
  overwrite = false,
): Output {
  const at = callSite();
  const table = typeof target === 'string' ? session.catalogs.get(pathOf(target, at)) : catalogTable(target, session);
  if (table.kind === 'view') throw new FreshetError(`${target} is a view.`, { at, hint: 'Insert into a table.' });
  const columns = rows.fields.map(({ name }) => ({ text: name, at }));
  return bindSink(table, rows, { overwrite, hints: [], partition: [], columns, at }, session.context());
}

/** Several INSERTs that run as one job, and so read each source once. */
export class StatementSet {
  readonly #pipeline: Pipeline;
  readonly #outputs: Output[] = [];

  /** @internal */
  constructor(pipeline: Pipeline) {
    this.#pipeline = pipeline;
  }

  addInsertSql(sql: string, parameters: readonly unknown[] = []): this {
    this.#outputs.push(...bindSql(this.#pipeline, sql, parameters, 'insert'));
    return this;
  }

  addInsert<Row, Columns extends ColumnTypes>(target: string | TableDescriptor<Columns>, table: Table<Row>): this {
    this.#outputs.push(insertInto(this.#pipeline, target, table.relation));
    return this;
  }

  explain(): string {
    return explainGraph(this.#pipeline.plan(this.#taken()));
  }

  execute(): TableResult<never> {
    return tableResult(this.#pipeline, { done: this.#pipeline.run(this.#taken()) });
  }

  /** Makes the INSERTs part of the job that the stream environment's `execute` runs. */
  attachAsDataStream(): void {
    this.#pipeline.outputs.push(...this.#taken());
  }

  #taken(): Output[] {
    if (this.#outputs.length > 0) return this.#outputs;
    throw new FreshetError('This statement set is empty.', { at: callSite(), hint: 'Add an INSERT to it.' });
  }
}
