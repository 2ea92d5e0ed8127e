import { compileExpression, compilePredicate } from '../../expr/compile.ts';
import { type BatchBuilder, ColumnBatch, kindAt } from '../../types/batch.ts';
import { Flag, fieldOf, ListColumn, ValueColumn } from '../../types/column.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Row, Value } from '../../types/value.ts';
import { isFull, type Operator, type OperatorContext, pieceRows, rejectRow } from '../operator.ts';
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

/**
 * Pairs rows with the items of a list column until a piece is full, and copies no value. It gives how many rows it took,
 * or undefined where that is not all there is to do.
 */
function unnestColumns(batch: ColumnBatch, spec: UnnestSpec, output: BatchBuilder): number | undefined {
  const { collection } = spec;
  if (collection.kind !== 'column' || collection.type.kind === 'MULTISET' || spec.condition || spec.outer)
    return undefined;
  const { base: list, indexes } = batch.columns[collection.index];
  if (!(list instanceof ListColumn)) return undefined;
  const rows: number[] = [];
  const items: number[] = [];
  const positions: number[] = [];
  let i = 0;
  for (; i < batch.length && rows.length < pieceRows; i++) {
    const at = indexes === null ? i : indexes[i];
    if ((list.flags[at] & Flag.present) === 0) continue;
    const start = list.bounds[2 * at];
    for (let item = start; item < list.bounds[2 * at + 1]; item++) {
      rows.push(i);
      items.push(item);
      if (spec.ordinality) positions.push(item - start + 1);
    }
  }
  const itemIndexes = new Int32Array(items);
  const taken = list.items.take(itemIndexes);
  const holdsRows = collection.type.kind === 'ARRAY' && collection.type.element.kind === 'ROW';
  const added = holdsRows
    ? Array.from({ length: spec.elementWidth }, (_, i) => fieldOf(taken, i, rows.length))
    : [taken];
  if (list.keys) added.unshift(list.keys.take(itemIndexes));
  if (spec.ordinality) added.push(new ValueColumn(positions));
  output.addAll(new ColumnBatch([...batch.take(new Int32Array(rows)).columns, ...added], rows.length));
  return i;
}

export function unnestOperator(spec: UnnestSpec, context: OperatorContext): Operator {
  const collectionOf = compileExpression(spec.collection, context);
  const passes = spec.condition && compilePredicate(spec.condition, context);
  const nulls = Array<Value>(spec.elementWidth).fill(null);
  const widen = (row: Row, element: Row, position: number | null) =>
    spec.ordinality ? [...row, ...element, position] : [...row, ...element];
  const ofRows = flatMapOperator(context, (row) => {
    const all = elementsOf(collectionOf(row), spec.collection.type, nulls).map((element, i) =>
      widen(row, element, i + 1),
    );
    const results = passes ? all.filter(passes) : all;
    return results.length === 0 && spec.outer ? [widen(row, nulls, null)] : results;
  });
  return {
    onBatch(input, batch, keys) {
      const taken = batch instanceof ColumnBatch ? unnestColumns(batch, spec, context.output) : undefined;
      return taken ?? ofRows.onBatch(input, batch, keys);
    },
  };
}

export function replicateOperator({ times }: ReplicateSpec, context: OperatorContext): Operator {
  const timesOf = compileExpression(times, context);
  return flatMapOperator(context, (row) => Array<Row>(Math.max(0, Number(timesOf(row)))).fill(row));
}
