// Declares functions for SQL. This file imports only types, because a script's file of functions loads it without the engine.
import type { AsyncCallOptions } from '../../expr/async/options.ts';
import type { ColumnTypes, InputOf, SqlInput, SqlValue } from '../sql-types.ts';

/** SQL types, such as `['STRING', 'INT NOT NULL']`. A NULL for one that is NOT NULL skips the call. */
export type ParameterTypes = readonly string[];

export type Arguments<Types extends ParameterTypes> = { -readonly [I in keyof Types]: SqlValue<Types[I]> };

export interface ScalarFunction<Types extends ParameterTypes, Returns extends string> {
  readonly parameters: Types;
  readonly returns: Returns;
  eval(...args: Arguments<Types>): SqlInput<Returns>;
}

export interface AsyncScalarFunction<Types extends ParameterTypes, Returns extends string>
  extends AsyncCallOptions<SqlInput<Returns>> {
  readonly parameters: Types;
  readonly returns: Returns;
  eval(...args: Arguments<Types>): PromiseLike<SqlInput<Returns>>;
}

export interface TableFunction<Types extends ParameterTypes, Columns extends ColumnTypes> {
  readonly parameters: Types;
  readonly returns: Columns;
  eval(...args: Arguments<Types>): Iterable<InputOf<Columns>>;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a method with no return statement must fit
export type Next<Accumulator> = Accumulator | void;

/** The accumulator is plain data. Each method returns the new one, or changes it in place and returns nothing. */
export interface SqlAggregateFunction<Types extends ParameterTypes, Returns extends string, Accumulator> {
  readonly parameters: Types;
  readonly returns: Returns;
  createAccumulator(): Accumulator;
  accumulate(accumulator: Accumulator, ...args: Arguments<Types>): Next<Accumulator>;
  /** Undoes accumulate. Only a query whose input is updated, or whose OVER frame slides, needs it. */
  retract?(accumulator: Accumulator, ...args: Arguments<Types>): Next<Accumulator>;
  merge(accumulator: Accumulator, other: Accumulator): Next<Accumulator>;
  getValue(accumulator: Accumulator): SqlInput<Returns>;
}

export type Declared<Kind extends string, Definition> = Definition & { readonly kind: Kind };

export function scalarFunction<const Types extends ParameterTypes, const Returns extends string>(
  definition: ScalarFunction<Types, Returns>,
): Declared<'scalar', ScalarFunction<Types, Returns>> {
  return { ...definition, kind: 'scalar' };
}

export function asyncScalarFunction<const Types extends ParameterTypes, const Returns extends string>(
  definition: AsyncScalarFunction<Types, Returns>,
): Declared<'async-scalar', AsyncScalarFunction<Types, Returns>> {
  return { ...definition, kind: 'async-scalar' };
}

export function tableFunction<const Types extends ParameterTypes, const Columns extends ColumnTypes>(
  definition: TableFunction<Types, Columns>,
): Declared<'table', TableFunction<Types, Columns>> {
  return { ...definition, kind: 'table' };
}

export function aggregateFunction<const Types extends ParameterTypes, const Returns extends string, Accumulator>(
  definition: SqlAggregateFunction<Types, Returns, Accumulator>,
): Declared<'aggregate', SqlAggregateFunction<Types, Returns, Accumulator>> {
  return { ...definition, kind: 'aggregate' };
}
