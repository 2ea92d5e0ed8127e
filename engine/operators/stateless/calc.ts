import { CodeBuilder } from '../../expr/codegen.ts';
import { columnReading } from '../../expr/compile.ts';
import type { Expression } from '../../expr/expression.ts';
import { ColumnBatch } from '../../types/batch.ts';
import { type Column, ValueColumn } from '../../types/column.ts';
import type { Value } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import type { CalcSpec, ExpandSpec } from '../specs.ts';
import { sharingCode } from './shared-calls.ts';

function rowCode(codeOf: (expression: Expression) => string, projections: readonly Expression[]): string {
  const built = `[${projections.map(codeOf).join(', ')}]`;
  const copiesInOrder = projections.every(
    (projection, index) => projection.kind === 'column' && projection.index === index,
  );
  return copiesInOrder ? `row.length === ${projections.length} ? row : ${built}` : built;
}

/** One generated loop that filters a batch and emits a row for each list of projections. It keeps nothing. */
function projectingOperator(
  lists: ExpandSpec['projections'],
  condition: Expression | undefined,
  context: OperatorContext,
): Operator {
  const code = new CodeBuilder(context);
  const bound = code.constant(context);
  const { codeOf, reset } = sharingCode(
    code,
    condition ? [condition, ...lists.flat()] : lists.flat(),
    (index) => `row[${index}]`,
  );
  const results = lists.map(() => code.variable());
  const body = `
    const { rows, kinds } = batch;
    const { output } = ${bound};
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      ${reset}
      try {
        ${condition ? `if (${codeOf(condition)} !== true) continue;` : ''}
        ${lists.map((list, index) => `${results[index]} = ${rowCode(codeOf, list)};`).join('\n')}
      } catch (error) {
        ${code.constant(rejectRow)}(${bound}, row, error);
        continue;
      }
      if (kinds === null) { ${results.map((result) => `output.insert(${result});`).join(' ')} }
      else { ${results.map((result) => `output.add(kinds[i], ${result});`).join(' ')} }
    }`;
  return { onBatch: code.build('input, batch', body) };
}

/** The same over columns. It reads only the values that it needs, and passes on a column that is only copied. */
function columnCalc(
  projections: readonly Expression[],
  condition: Expression | undefined,
  context: OperatorContext,
): (batch: ColumnBatch) => ColumnBatch {
  const computed = projections.filter(({ kind }) => kind !== 'column');
  const evaluated = condition ? [condition, ...computed] : computed;
  const code = new CodeBuilder(context);
  const columns = columnReading(code, evaluated);
  const { codeOf, reset } = sharingCode(code, evaluated, columns.read);
  const results = computed.map(() => code.variable());
  const evaluate = code.build<(batch: ColumnBatch, kept: Int32Array, values: Value[][]) => number>(
    'batch, kept, values',
    `${columns.declarations}
    const [${computed.map((_, index) => `values${index}`).join(', ')}] = values;
    let count = 0;
    for (let i = 0; i < batch.length; i++) {
      ${columns.reset} ${reset}
      try {
        ${condition ? `if (${codeOf(condition)} !== true) continue;` : ''}
        ${computed.map((expression, index) => `${results[index]} = ${codeOf(expression)};`).join('\n')}
      } catch (error) {
        ${code.constant(rejectRow)}(${code.constant(context)}, batch.rowAt(i), error);
        continue;
      }
      ${results.map((result, index) => `values${index}[count] = ${result};`).join(' ')}
      kept[count++] = i;
    }
    return count;`,
  );
  let kept = new Int32Array();
  return (batch) => {
    if (kept.length < batch.length) kept = new Int32Array(batch.length);
    const values = computed.map(() => new Array<Value>(batch.length).fill(null));
    const count = evaluated.length === 0 ? batch.length : evaluate(batch, kept, values);
    const indexes = count === batch.length ? undefined : kept.slice(0, count);
    let next = 0;
    const columnOf = (projection: Expression): Column => {
      if (projection.kind !== 'column') return new ValueColumn(values[next++]);
      return indexes ? batch.columns[projection.index].take(indexes) : batch.columns[projection.index];
    };
    return new ColumnBatch(projections.map(columnOf), count);
  };
}

export function calcOperator({ projections, condition }: CalcSpec, context: OperatorContext): Operator {
  const ofRows = projectingOperator([projections], condition, context);
  let ofColumns: ((batch: ColumnBatch) => ColumnBatch) | undefined;
  return {
    onBatch(input, batch, keys) {
      if (batch instanceof ColumnBatch) {
        ofColumns ??= columnCalc(projections, condition, context);
        return context.output.addAll(ofColumns(batch));
      }
      return ofRows.onBatch(input, batch, keys);
    },
  };
}

export function expandOperator({ projections }: ExpandSpec, context: OperatorContext): Operator {
  return projectingOperator(projections, undefined, context);
}
