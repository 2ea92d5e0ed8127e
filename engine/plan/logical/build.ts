import { andAll } from '../../expr/analysis.ts';
import { type AggregateCall, column, type Expression, substitute } from '../../expr/expression.ts';
import { resolveCall } from '../../expr/resolve.ts';
import type { Place } from '../../support/errors.ts';
import { type DataType, type Field, withNullability } from '../../types/data-type.ts';
import { withoutTimeAttribute } from '../../types/kinds.ts';
import type { Aggregate, Join, Relation } from '../relation.ts';
import { windowColumnsOf } from './inspect.ts';

// Constructors that work out each relation's fields. SQL, the rewrites and programs all build with them.

/** One row with no columns, which is what a SELECT without FROM reads. */
export const singleRow: Relation = { kind: 'values', rows: [[]], fields: [] };

export function indexesOf(items: readonly unknown[], start = 0): number[] {
  return items.map((_, i) => start + i);
}

export function columnAt(relation: Relation, index: number): Expression {
  return column(index, relation.fields[index].type);
}

export function allColumns(relation: Relation): Expression[] {
  return relation.fields.map((field, index) => column(index, field.type));
}

/** Moves an expression's columns, as when its row becomes the right side of a join. Outer references stay. */
export function shift(expression: Expression, distance: number): Expression {
  return substitute(expression, (index, type) => column(index < 0 ? index : index + distance, type));
}

export function fieldOf(row: Expression, index: number): Expression {
  if (row.type.kind !== 'ROW') throw new Error('Internal error: a field of something that is not a ROW');
  const { type } = row.type.fields[index];
  return { kind: 'field', row, index, type: withNullability(type, type.nullable || row.type.nullable) };
}

/** A call to an operator that no time zone bears on. */
export function operator(name: string, ...args: Expression[]): Expression {
  return resolveCall(name, args, { timeZone: 'UTC' });
}

export function sameValue(a: Expression, b: Expression): Expression {
  return operator(a.type.nullable && b.type.nullable ? 'IS NOT DISTINCT FROM' : '=', a, b);
}

/** Only a plain copy of a time attribute can still drive time. */
export function outputTypeOf(expression: Expression): DataType {
  if (expression.kind === 'column') return expression.type;
  if (expression.kind === 'call' && expression.name === 'PROCTIME')
    return { ...expression.type, timeAttribute: 'proctime' };
  return withoutTimeAttribute(expression.type);
}

export function nullableFields(fields: readonly Field[]): Field[] {
  return fields.map(({ name, type }) => ({ name, type: withNullability(type, true) }));
}

export function project(input: Relation, projections: readonly Expression[], names: readonly string[] = []): Relation {
  const fields = projections.map((expression, i) => {
    const inherited = expression.kind === 'column' ? input.fields[expression.index]?.name : undefined;
    return { name: names[i] ?? inherited ?? `$f${i}`, type: outputTypeOf(expression) };
  });
  return { kind: 'project', input, projections, fields };
}

export function pick(input: Relation, indexes: readonly number[]): Relation {
  if (indexes.length === input.fields.length && indexes.every((index, i) => index === i)) return input;
  return project(
    input,
    indexes.map((index) => columnAt(input, index)),
  );
}

/** Gives each expression a column, appending those that are not one already. */
export function withColumns(input: Relation, expressions: readonly Expression[]): [Relation, number[]] {
  const projections = allColumns(input);
  const indexes = expressions.map((expression) =>
    expression.kind === 'column' && expression.index >= 0 ? expression.index : projections.push(expression) - 1,
  );
  return [projections.length === input.fields.length ? input : project(input, projections), indexes];
}

export function filter(input: Relation, conjuncts: readonly Expression[], at?: Place): Relation {
  if (conjuncts.length === 0) return input;
  return { kind: 'filter', input, condition: andAll([...conjuncts]), fields: input.fields, at };
}

export function joinFields(type: Join['type'], left: Relation, right: Relation): readonly Field[] {
  if (type === 'semi' || type === 'anti') return left.fields;
  return [
    ...(type === 'right' || type === 'full' ? nullableFields(left.fields) : left.fields),
    ...(type === 'left' || type === 'full' ? nullableFields(right.fields) : right.fields),
  ];
}

export function join(
  type: Join['type'],
  [left, right]: readonly [Relation, Relation],
  conjuncts: readonly Expression[],
  at?: Place,
): Relation & Join {
  return {
    kind: 'join',
    type,
    left,
    right,
    condition: andAll([...conjuncts]),
    fields: joinFields(type, left, right),
    at,
  };
}

export function callField(call: AggregateCall): Field {
  return { name: call.name.toLowerCase(), type: withoutTimeAttribute(call.type) };
}

export function aggregate(
  input: Relation,
  keys: readonly number[],
  calls: readonly AggregateCall[],
  at?: Place,
): Relation & Aggregate {
  const windowColumns = windowColumnsOf(input);
  const roles = keys.map((key) => windowColumns.get(key));
  const isWindowed = roles.includes('start') && roles.includes('end');
  const keyFields = keys.map((key, i) => {
    const { name, type } = input.fields[key];
    return { name, type: isWindowed && roles[i] === 'time' ? type : withoutTimeAttribute(type) };
  });
  return { kind: 'aggregate', input, keys, calls, fields: [...keyFields, ...calls.map(callField)], at };
}

export function distinct(input: Relation, at?: Place): Relation {
  return aggregate(input, indexesOf(input.fields), [], at);
}

/** The inputs' columns already have the same types. */
export function union(inputs: readonly Relation[], at?: Place): Relation {
  if (inputs.length === 1) return inputs[0];
  const fields = inputs[0].fields.map(({ name, type }, i) => {
    const types = inputs.map((input) => input.fields[i].type);
    const common = types.every((other) => other.timeAttribute === type.timeAttribute)
      ? type
      : withoutTimeAttribute(type);
    return {
      name,
      type: withNullability(
        common,
        types.some((other) => other.nullable),
      ),
    };
  });
  return { kind: 'union', inputs, fields, at };
}
