import { compileExpression, compilePredicate } from '../../expr/compile.ts';
import { kindAt } from '../../types/batch.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Row, Value } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { ReplicateSpec, UnnestSpec } from '../specs.ts';

/** Turns each change into any number of changes of the same kind. */
export function flatMapOperator(context: OperatorContext, rowsOf: (row: Row) => readonly Row[]): Operator {
  return {
    onBatch(_input, batch) {
      for (let i = 0; i < batch.rows.length; i++) {
        try {
          for (const result of rowsOf(batch.rows[i])) context.output.add(kindAt(batch, i), result);
        } catch (error) {
          rejectRow(context, batch.rows[i], error);
        }
        if (isFull(context.output)) return i + 1;
      }
      return undefined;
    },
  };
}

/** The columns that each element of a collection becomes. */
function elementsOf(collection: Value, type: DataType, nulls: Row): Row[] {
  if (collection === null) return [];
  if (type.kind === 'MAP') return [...(collection as ReadonlyMap<Value, Value>)];
  const elements =
    type.kind === 'MULTISET'
      ? [...(collection as ReadonlyMap<Value, number>)].flatMap(([element, count]) => Array<Value>(count).fill(element))
      : (collection as Row);
  const holdsRows = 'element' in type && type.element.kind === 'ROW';
  return elements.map((element) => (holdsRows ? ((element as Row | null) ?? nulls) : [element]));
}

export function unnestOperator(spec: UnnestSpec, context: OperatorContext): Operator {
  const collectionOf = compileExpression(spec.collection, context);
  const passes = spec.condition && compilePredicate(spec.condition, context);
  const nulls = Array<Value>(spec.elementWidth).fill(null);
  const widen = (row: Row, element: Row, position: number | null) =>
    spec.ordinality ? [...row, ...element, position] : [...row, ...element];
  return flatMapOperator(context, (row) => {
    const all = elementsOf(collectionOf(row), spec.collection.type, nulls).map((element, i) =>
      widen(row, element, i + 1),
    );
    const results = passes ? all.filter(passes) : all;
    return results.length === 0 && spec.outer ? [widen(row, nulls, null)] : results;
  });
}

export function replicateOperator({ times }: ReplicateSpec, context: OperatorContext): Operator {
  const timesOf = compileExpression(times, context);
  return flatMapOperator(context, (row) => Array<Row>(Math.max(0, Number(timesOf(row)))).fill(row));
}
