import { resolveAggregate } from '../../expr/aggregates/resolve.ts';
import { coerce, commonType } from '../../expr/cast.ts';
import { type Expression, literal } from '../../expr/expression.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { BOOLEAN } from '../../types/data-type.ts';
import { bareTypeName } from '../../types/text.ts';
import type { Relation } from '../relation.ts';
import {
  aggregate,
  allColumns,
  columnAt,
  distinct,
  indexesOf,
  join,
  operator,
  pick,
  project,
  sameValue,
  shift,
  union,
} from './build.ts';

/** Casts each column to the type that all the rows have in common there. */
export function alignRows(rows: readonly (readonly Expression[])[], clause: string, at?: Place): Expression[][] {
  const width = rows[0].length;
  const odd = rows.find((row) => row.length !== width);
  if (odd) {
    const message = `The parts of this ${clause} differ in their number of columns: ${width} and ${odd.length}.`;
    throw new FreshetError(message, { at, hint: 'Fill the gap with CAST(NULL AS type), or remove a column.' });
  }
  const types = rows[0].map((_, i) => {
    const found = rows.map((row) => row[i].type);
    const common = commonType(found);
    if (common) return common;
    const names = [...new Set(found.map(bareTypeName))].join(' and ');
    throw new FreshetError(`Column ${i + 1} of this ${clause} mixes ${names}.`, { at, hint: 'CAST them to one type.' });
  });
  return rows.map((row) => row.map((expression, i) => coerce(expression, types[i])));
}

/** INTERSECT and EXCEPT take two inputs, and UNION any number. */
export function setOperation(
  { operator: name, all, at }: { operator: 'UNION' | 'INTERSECT' | 'EXCEPT'; all: boolean; at?: Place },
  operands: readonly Relation[],
): Relation {
  const names = operands[0].fields.map((field) => field.name);
  const inputs = alignRows(operands.map(allColumns), name, at).map((row, i) => project(operands[i], row, names));
  if (name === 'UNION') return all ? union(inputs, at) : distinct(union(inputs, at), at);
  const [left, right] = inputs;
  if (all) return countedOperation(name, [left, right], at);
  const equalities = names.map((_, i) => sameValue(columnAt(left, i), shift(columnAt(right, i), names.length)));
  return join(name === 'INTERSECT' ? 'semi' : 'anti', [distinct(left, at), distinct(right, at)], equalities, at);
}

/** Counts each distinct row on both sides, and repeats it as often as the counts say. */
function countedOperation(name: 'INTERSECT' | 'EXCEPT', sides: readonly Relation[], at?: Place): Relation {
  const columns = indexesOf(sides[0].fields);
  const marked = union(sides.map((side, i) => project(side, [...allColumns(side), literal(i === 0, BOOLEAN)])));
  const isLeft = columnAt(marked, columns.length);
  const counts = [isLeft, operator('NOT', isLeft)].map((filter) =>
    resolveAggregate('COUNT', [], { distinct: false, filter, over: false, grouped: true }),
  );
  const input = aggregate(marked, columns, counts, at);
  const [inLeft, inRight] = allColumns(input).slice(columns.length);
  const shared = operator('LEAST', inLeft, inRight);
  const times = name === 'INTERSECT' ? shared : operator('-', inLeft, shared);
  return pick({ kind: 'replicate', input, times, fields: input.fields, at }, columns);
}
