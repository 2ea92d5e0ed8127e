import { bindFrom } from '../../sql/binder/from.ts';
import { indexOfName } from '../../sql/binder/scope.ts';
import { bindScan } from '../../sql/binder/tables.ts';
import { isJobStatement } from '../../sql/session.ts';
import { addConnector, addFormat } from '../../sql/statements/custom.ts';
import { addFunction, typeFromText } from '../../sql/statements/functions.ts';
import { selectAllFrom } from '../../sql/syntax/query.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { callSite } from '../../support/user-code.ts';
import type { CustomConnector, CustomFormat } from '../../types/custom.ts';
import type { Field } from '../../types/data-type.ts';
import { fromJsRow } from '../../types/js-values.ts';
import { toElements, toRows } from '../bridge.ts';
import { DataStream } from '../datastream/data-stream.ts';
import { StreamExecutionEnvironment } from '../datastream/environment.ts';
import { Flow } from '../datastream/flow.ts';
import type { Pipeline } from '../pipeline.ts';
import type { Change, ColumnTypes, InputOf, RowOf, Simplify, SqlInput, SqlValue } from '../sql-types.ts';
import { catalogTable, type TableDescriptor } from '../table-descriptor.ts';
import { type Column, call } from './column.ts';
import type { ParameterTypes } from './functions.ts';
import { inferFields } from './literals.ts';
import { queryResult, StatementSet, type TableResult, tableResult } from './results.ts';
import { bindSql, parseOne, pathOf } from './statements.ts';
import { Table, type TableCall } from './table.ts';

export type Operands<Types extends ParameterTypes> = {
  -readonly [I in keyof Types]: Column<SqlInput<Types[I]> | null> | SqlInput<Types[I]>;
};

/** A registered function, as the Table API calls it. */
export type Callable<Types extends ParameterTypes, Returns> = (
  ...args: Operands<Types>
) => Returns extends string
  ? Column<SqlValue<Returns> | null>
  : Returns extends ColumnTypes
    ? TableCall<RowOf<Returns>>
    : never;

export type Timed<Columns extends ColumnTypes, Time extends string> = Simplify<RowOf<Columns> & Record<Time, Date>>;

function fieldsOf(columns: ColumnTypes): Field[] {
  return Object.entries(columns).map(([name, type]) => ({ name, type: typeFromText(type, callSite()) }));
}

/** SQL and the Table API. It shares its settings and its job with a stream environment. */
export class StreamTableEnvironment {
  readonly #pipeline: Pipeline;

  private constructor(pipeline: Pipeline) {
    this.#pipeline = pipeline;
  }

  static create(
    env: StreamExecutionEnvironment = StreamExecutionEnvironment.getExecutionEnvironment(),
  ): StreamTableEnvironment {
    return new StreamTableEnvironment(env.pipeline);
  }

  /** Runs one statement, with a parameter for each `?`. A definition or a SET has its effect at once. */
  executeSql<Row = Record<string, unknown>>(sql: string, parameters: readonly unknown[] = []): TableResult<Row> {
    const pipeline = this.#pipeline;
    const [statement, values] = parseOne(pipeline, sql, parameters);
    if (!isJobStatement(statement)) {
      const outcome = pipeline.session.execute(statement, values);
      if (outcome.kind !== 'rows') return tableResult(pipeline, {});
      return tableResult(pipeline, { fields: outcome.fields, batches: () => [{ rows: outcome.rows, kinds: null }] });
    }
    const outputs = pipeline.session.outputsOf(statement, values);
    if (statement.kind === 'query') return queryResult(pipeline, outputs[0].input);
    return tableResult(pipeline, outputs.length > 0 ? { done: pipeline.run(outputs) } : {});
  }

  /** A query, to build on or to run. `Row` is taken on trust. */
  sqlQuery<Row = Record<string, unknown>>(sql: string, parameters: readonly unknown[] = []): Table<Row> {
    return new Table(this.#pipeline, bindSql(this.#pipeline, sql, parameters, 'query')[0].input);
  }

  from<Columns extends ColumnTypes>(table: TableDescriptor<Columns>): Table<RowOf<Columns>>;
  /** A table or view of the catalog. `Row` is taken on trust. */
  from<Row = Record<string, unknown>>(path: string): Table<Row>;
  from(source: string | TableDescriptor): unknown {
    const { session } = this.#pipeline;
    const at = callSite();
    const relation =
      typeof source === 'string'
        ? bindFrom({ kind: 'table', path: pathOf(source, at), hints: [], at }, session.context()).relation
        : bindScan(catalogTable(source, session), [], session.context(), at);
    return new Table(this.#pipeline, relation);
  }

  /** A few rows, whose columns' types are inferred from the values unless they are given. */
  fromValues<Row extends object>(rows: readonly Row[]): Table<Row>;
  fromValues<const Columns extends ColumnTypes>(
    rows: readonly NoInfer<InputOf<Columns>>[],
    columns: Columns,
  ): Table<RowOf<Columns>>;
  fromValues(given: readonly Record<string, unknown>[], columns?: ColumnTypes): unknown {
    const fields = columns ? fieldsOf(columns) : inferFields(given, 'rows[]');
    if (fields.length === 0)
      throw new FreshetError('This table would have no columns.', {
        at: callSite(),
        hint: 'Declare them after the rows.',
      });
    const { timeZone } = this.#pipeline.session.settings;
    const rows = copyOf(given, 'rows').map((row, index) =>
      fromJsRow(row, fields, { path: `rows[${index}]`, timeZone }),
    );
    return new Table(this.#pipeline, { kind: 'values', rows, fields });
  }

  /** Types do not exist at run time, so the columns are declared. `rowtime` adds one for the elements' event time. */
  fromDataStream<const Columns extends ColumnTypes, T extends InputOf<Columns>, Time extends string = never>(
    stream: DataStream<T>,
    schema: { readonly columns: Columns; readonly rowtime?: Time },
  ): Table<Timed<Columns, Time>> {
    const shape = { fields: fieldsOf(schema.columns), rowtime: schema.rowtime };
    return new Table(this.#pipeline, toRows(this.#own(stream), shape));
  }

  /** With a primary key, `+U` replaces and `-D` removes the row that has the key, and no `-U` is needed. */
  fromChangelogStream<const Columns extends ColumnTypes, T extends Change<InputOf<Columns>>>(
    stream: DataStream<T>,
    schema: { readonly columns: Columns; readonly primaryKey?: readonly (keyof NoInfer<Columns> & string)[] },
  ): Table<RowOf<Columns>> {
    const names = Object.keys(schema.columns);
    const key = schema.primaryKey?.map((text) => indexOfName({ text, at: callSite() }, names, 'The table'));
    return new Table(this.#pipeline, toRows(this.#own(stream), { fields: fieldsOf(schema.columns), changes: { key } }));
  }

  /** For a table whose rows are only inserted. Its event time becomes the elements' timestamps. */
  toDataStream<Row>(table: Table<Row>): DataStream<Row> {
    return new DataStream(new Flow(this.#pipeline, toElements(table.relation, { asChanges: false }), {}));
  }

  toChangelogStream<Row>(table: Table<Row>): DataStream<Change<Row>> {
    return new DataStream(new Flow(this.#pipeline, toElements(table.relation, { asChanges: true }), {}));
  }

  /** Lets SQL refer to a descriptor's table by its name. */
  createTemporaryTable<Columns extends ColumnTypes>(descriptor: TableDescriptor<Columns>): void {
    const { session } = this.#pipeline;
    const table = catalogTable(descriptor, session);
    if (session.catalogs.find(table.id, true))
      throw new FreshetError(`The table ${descriptor.name} already exists.`, {
        at: callSite(),
        hint: 'Drop it first.',
      });
    session.catalogs.put(table);
  }

  createTemporaryView<Row>(path: string, { relation }: Table<Row>): void {
    const at = callSite();
    const body = { query: selectAllFrom({ kind: 'relation', relation, at }), text: '/* made by the program */' };
    const flags = { temporary: true, ifNotExists: false, orReplace: false };
    this.#pipeline.session.execute({ kind: 'create-view', path: pathOf(path, at), ...flags, body, at, text: '' });
  }

  /** Lets SQL call the function by this name, and gives it back in the form in which the Table API calls it. */
  createTemporarySystemFunction<Types extends ParameterTypes, Returns extends string | ColumnTypes>(
    name: string,
    definition: { readonly kind: string; readonly parameters: Types; readonly returns: Returns },
  ): Callable<Types, Returns> {
    addFunction(this.#pipeline.session.functions, name, definition, callSite());
    return ((...args: unknown[]) => call(name, ...args)) as Callable<Types, Returns>;
  }

  /** Lets tables use a connector of your own, as `'connector' = name`. */
  registerConnector(name: string, connector: CustomConnector): this {
    addConnector(this.#pipeline.session, name, connector, callSite());
    return this;
  }

  /** Lets tables use a format of your own, as `'format' = name`. */
  registerFormat(name: string, format: CustomFormat): this {
    addFormat(this.#pipeline.session, name, format, callSite());
    return this;
  }

  createStatementSet(): StatementSet {
    return new StatementSet(this.#pipeline);
  }

  #own({ flow }: Pick<DataStream<unknown>, 'flow'>) {
    if (flow.pipeline === this.#pipeline) return flow.relation;
    throw new FreshetError('This stream belongs to another environment.', {
      at: callSite(),
      hint: 'Pass its environment to StreamTableEnvironment.create.',
    });
  }
}
