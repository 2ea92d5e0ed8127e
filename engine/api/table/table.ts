import { explainGraph } from '../../plan/explain.ts';
import type { Relation } from '../../plan/relation.ts';
import { withinStack } from '../../sql/binder/limits.ts';
import { bindInnerQuery, bindQuery } from '../../sql/binder/queries.ts';
import { placed } from '../../sql/binder/terms.ts';
import type { CallTerm, Term } from '../../sql/syntax/expression.ts';
import { type From, type Query, type Select, selectAllFrom, type TableArgument } from '../../sql/syntax/query.ts';
import type { Duration } from '../../support/duration.ts';
import { FreshetError } from '../../support/errors.ts';
import { callSite } from '../../support/user-code.ts';
import type { Pipeline } from '../pipeline.ts';
import type { ColumnTypes, InputOf, Simplify } from '../sql-types.ts';
import type { TableDescriptor } from '../table-descriptor.ts';
import { Column, interval, type Ordering, orderItemOf, termOf } from './column.ts';
import { insertInto, queryResult, type TableResult, tableResult } from './results.ts';

/** What a table's callbacks are given: an expression for each column. */
export type Columns<Row> = { readonly [Name in keyof Row]-?: Column<Exclude<Row[Name], undefined>> };
export type Selection = Readonly<Record<string, Column<unknown>>>;
export type Selected<S extends Selection> = Simplify<{ -readonly [Name in keyof S]: S[Name]['holds'] }>;
export type NameOf<Row> = keyof Row & string;
export type Padded<Row> = { [Name in keyof Row]: Row[Name] | null };
export type Condition<Left, Right> = (left: Columns<Left>, right: Columns<Right>) => Column<boolean | null>;

/** A window table function adds these. `Time` is the type of the time column. */
export type Windowed<Row, Time> = Simplify<
  Row & { window_start: string; window_end: string; window_time: NonNullable<Time> }
>;

/** A call of a user's table function, for `joinLateral`. */
export interface TableCall<Row> {
  /** Never set. It carries the type. */
  readonly holds?: Row;
  /** @internal */
  readonly term: CallTerm;
}

export interface GroupedTable<Row> {
  /** Each expression is a key, or an aggregate, or made of those. */
  select<S extends Selection>(selection: (row: Columns<Row>) => S): Table<Selected<S>>;
}

function nameTerm(text: string): Term {
  const at = callSite();
  return { kind: 'name', parts: [{ text, at }], at };
}

/** Any name gives an expression, so that the binder can say which column a misspelt one was meant to be. */
function columnsOf<Row>(): Columns<Row> {
  return new Proxy({} as Columns<Row>, { get: (_, name) => new Column(nameTerm(String(name))) });
}

function itemsOf(selection: Selection) {
  const at = callSite();
  const items = Object.entries(selection ?? {}).map(([text, column]) => ({
    term: termOf(column),
    alias: { text, at },
  }));
  if (items.length > 0 && !(selection instanceof Column)) return items;
  throw new FreshetError('No column is selected.', { at, hint: 'Return an object, as in (row) => ({ id: row.id }).' });
}

function copiesOf(names: readonly string[]): Selection {
  return Object.fromEntries(names.map((name) => [name, new Column(nameTerm(name))]));
}

/** A query. Each method gives a new one, checked at once and planned just as its SQL would be. */
export class Table<Row = Record<string, unknown>> {
  /** @internal */
  readonly relation: Relation;
  readonly #pipeline: Pipeline;
  /** Set while the table ends in an ORDER BY, to which a limit can still be added. */
  readonly #ordered: (Query & { kind: 'ordered' }) | undefined;

  /** @internal */
  constructor(pipeline: Pipeline, relation: Relation, ordered?: Query & { kind: 'ordered' }) {
    this.#pipeline = pipeline;
    this.relation = relation;
    this.#ordered = ordered;
  }

  select<Name extends NameOf<Row>>(...names: Name[]): Table<Simplify<Pick<Row, Name>>>;
  select<S extends Selection>(selection: (row: Columns<Row>) => S): Table<Selected<S>>;
  select(...args: string[] | [(row: Columns<Row>) => Selection]): unknown {
    return this.#select({
      items: itemsOf(typeof args[0] === 'function' ? args[0](columnsOf()) : copiesOf(args as string[])),
    });
  }

  where(condition: (row: Columns<Row>) => Column<boolean | null>): Table<Row> {
    return this.#select({ where: conditionOf(condition(columnsOf())) });
  }

  /** A column that exists already is replaced where it stands. */
  addColumns<S extends Selection>(
    selection: (row: Columns<Row>) => S,
  ): Table<Simplify<Omit<Row, keyof S> & Selected<S>>> {
    return this.#select({ items: itemsOf({ ...copiesOf(this.#names), ...selection(columnsOf()) }) });
  }

  /** Takes the new name for each old one. */
  renameColumns<const Names extends { readonly [Name in keyof Row]?: string }>(
    names: Names & Record<Exclude<keyof Names, keyof Row>, never>,
  ): Table<Simplify<{ [Name in keyof Row as Names[Name] extends string ? Names[Name] : Name]: Row[Name] }>> {
    const renamed = new Map<string, string>(Object.entries(names));
    this.#requireColumns(Object.keys(names));
    const at = callSite();
    return this.#select({
      items: this.#names.map((name) => ({ term: nameTerm(name), alias: { text: renamed.get(name) ?? name, at } })),
    });
  }

  dropColumns<Name extends NameOf<Row>>(...names: Name[]): Table<Simplify<Omit<Row, Name>>> {
    this.#requireColumns(names);
    return this.#select({ items: itemsOf(copiesOf(this.#names.filter((name) => !names.includes(name as Name)))) });
  }

  distinct(): Table<Row> {
    return this.#select({ distinct: true });
  }

  /** To aggregate by window, group by `window_start` and `window_end`. */
  groupBy(...keys: NameOf<Row>[]): GroupedTable<Row> {
    const groupBy = [{ kind: 'keys', terms: keys.map(nameTerm) }] as const;
    return { select: (selection) => this.#select({ groupBy, items: itemsOf(selection(columnsOf())) }) };
  }

  tumble<Time extends NameOf<Row>>(time: Time, size: Duration): Table<Windowed<Row, Row[Time]>> {
    return this.#window('TUMBLE', time, [size]);
  }

  hop<Time extends NameOf<Row>>(
    time: Time,
    shape: { slide: Duration; size: Duration },
  ): Table<Windowed<Row, Row[Time]>> {
    return this.#window('HOP', time, [shape.slide, shape.size]);
  }

  cumulate<Time extends NameOf<Row>>(
    time: Time,
    shape: { step: Duration; size: Duration },
  ): Table<Windowed<Row, Row[Time]>> {
    return this.#window('CUMULATE', time, [shape.step, shape.size]);
  }

  session<Time extends NameOf<Row>>(
    time: Time,
    shape: { gap: Duration; partitionBy?: readonly NameOf<Row>[] },
  ): Table<Windowed<Row, Row[Time]>> {
    return this.#window('SESSION', time, [shape.gap], shape.partitionBy);
  }

  /** The two tables' columns must all have different names. */
  join<Other>(other: Table<Other>, on: Condition<Row, Other>): Table<Simplify<Row & Other>> {
    return this.#join('inner', other, on);
  }

  leftOuterJoin<Other>(other: Table<Other>, on: Condition<Row, Other>): Table<Simplify<Row & Padded<Other>>> {
    return this.#join('left', other, on);
  }

  rightOuterJoin<Other>(other: Table<Other>, on: Condition<Row, Other>): Table<Simplify<Padded<Row> & Other>> {
    return this.#join('right', other, on);
  }

  fullOuterJoin<Other>(other: Table<Other>, on: Condition<Row, Other>): Table<Simplify<Padded<Row & Other>>> {
    return this.#join('full', other, on);
  }

  /** Joins each row with the rows that a table function gives for it. */
  joinLateral<Other>(call: (row: Columns<Row>) => TableCall<Other>): Table<Simplify<Row & Other>> {
    return this.#lateral('inner', call(columnsOf()).term);
  }

  leftOuterJoinLateral<Other>(call: (row: Columns<Row>) => TableCall<Other>): Table<Simplify<Row & Padded<Other>>> {
    return this.#lateral('left', call(columnsOf()).term);
  }

  /** The set operations match the columns by name. */
  union(other: Table<Row>): Table<Row> {
    return this.#setOperation('UNION', false, other);
  }

  unionAll(other: Table<Row>): Table<Row> {
    return this.#setOperation('UNION', true, other);
  }

  intersect(other: Table<Row>): Table<Row> {
    return this.#setOperation('INTERSECT', false, other);
  }

  intersectAll(other: Table<Row>): Table<Row> {
    return this.#setOperation('INTERSECT', true, other);
  }

  minus(other: Table<Row>): Table<Row> {
    return this.#setOperation('EXCEPT', false, other);
  }

  minusAll(other: Table<Row>): Table<Row> {
    return this.#setOperation('EXCEPT', true, other);
  }

  orderBy(
    keys: (row: Columns<Row>) => Column<unknown> | Ordering | readonly (Column<unknown> | Ordering)[],
  ): Table<Row> {
    const orderBy = [keys(columnsOf())].flat().map(orderItemOf);
    return this.#bind({ kind: 'ordered', input: selectAllFrom(this.#from), orderBy, at: callSite() });
  }

  limit(count: number, offset = 0): Table<Row> {
    const ordered = this.#ordered ?? { kind: 'ordered', input: selectAllFrom(this.#from), orderBy: [], at: callSite() };
    return this.#bind({ ...ordered, limit: termOf(count), offset: termOf(offset) });
  }

  execute(): TableResult<Row> {
    return queryResult(this.#pipeline, this.relation);
  }

  /** Starts a job that writes the rows to a table, matching the columns by name. */
  executeInsert<Target extends ColumnTypes>(
    target:
      | string
      | (TableDescriptor<Target> &
          (keyof Row extends keyof InputOf<Target> ? unknown : { columnsMustBeAmong: keyof InputOf<Target> })),
    options: { readonly overwrite?: boolean } = {},
  ): TableResult<never> {
    const output = insertInto<Target>(this.#pipeline, target, this.relation, options.overwrite);
    return tableResult(this.#pipeline, { done: this.#pipeline.run([output]) });
  }

  explain(): string {
    return explainGraph(this.#pipeline.plan([{ kind: 'result', input: this.relation }]));
  }

  get #names(): string[] {
    return this.relation.fields.map(({ name }) => name);
  }

  /** As in SQL, an order that is not limited means nothing to a query that reads it. */
  get #from(): From {
    const relation = this.#ordered ? bindInnerQuery(this.#ordered, this.#pipeline.session.context()) : this.relation;
    return { kind: 'relation', relation, at: callSite() };
  }

  /** Selecting them has the binder refuse a name that is not a column, and suggest one. */
  #requireColumns(names: readonly string[]): void {
    this.#select({ items: itemsOf(copiesOf(names)) });
  }

  #bind<Result>(query: Query): Table<Result> {
    const relation = placed(query.at, () => withinStack(() => bindQuery(query, this.#pipeline.session.context())));
    refuseRepeats(relation.fields);
    return new Table(this.#pipeline, relation, query.kind === 'ordered' && !query.limit ? query : undefined);
  }

  #select<Result>(clauses: Partial<Select>): Table<Result> {
    return this.#bind({ ...selectAllFrom(this.#from), ...clauses });
  }

  #window<Result>(
    name: string,
    time: string,
    lengths: readonly Duration[],
    partitionBy: readonly string[] = [],
  ): Table<Result> {
    const at = callSite();
    const args: TableArgument[] = [
      { kind: 'table', input: this.#from, partitionBy: partitionBy.map((text) => ({ text, at })), at },
      { kind: 'descriptor', columns: [{ text: time, at }], at },
      ...lengths.map((length) => ({ kind: 'term', term: interval(length).term, at }) as const),
    ];
    return this.#bind(selectAllFrom({ kind: 'function', name, args, at }));
  }

  #join<Other, Result>(
    type: 'inner' | 'left' | 'right' | 'full',
    other: Table<Other>,
    on: Condition<Row, Other>,
  ): Table<Result> {
    refuseRepeats([...this.relation.fields, ...other.relation.fields]);
    const condition = conditionOf(on(columnsOf(), columnsOf()));
    return this.#bind(
      selectAllFrom({ kind: 'join', type, left: this.#from, right: other.#from, on: condition, at: callSite() }),
    );
  }

  #lateral<Result>(type: 'inner' | 'left', { name, args: terms, at }: CallTerm): Table<Result> {
    const right: From = { kind: 'function', name, args: terms.map((term) => ({ kind: 'term', term, at })), at };
    return this.#bind(selectAllFrom({ kind: 'join', type, left: this.#from, right, at }));
  }

  #setOperation(operator: 'UNION' | 'INTERSECT' | 'EXCEPT', all: boolean, other: Table<Row>): Table<Row> {
    const names = [...new Set([...this.#names, ...other.#names])] as NameOf<Row>[];
    const inputs = [this, other].map((table: Table<Row>) => selectAllFrom(table.select(...names).#from));
    return this.#bind({ kind: 'set-operation', operator, all, inputs, at: callSite() });
  }
}

/** JavaScript's own operators would give a constant, and so keep every row or none. */
function conditionOf(condition: unknown): Term {
  if (condition instanceof Column) return condition.term;
  throw new FreshetError(`A condition must be an expression, and this is ${String(condition)}.`, {
    at: callSite(),
    hint: 'Write row.amount.isGreater(5), and not row.amount > 5.',
  });
}

function refuseRepeats(fields: Relation['fields']): void {
  const repeated = fields.find(({ name }, index) => fields.findIndex((other) => other.name === name) < index);
  if (!repeated) return;
  throw new FreshetError(`Two columns would be named ${repeated.name}.`, {
    at: callSite(),
    hint: 'Give one another name first, with renameColumns.',
  });
}
