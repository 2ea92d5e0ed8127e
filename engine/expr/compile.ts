import { SourceBuilder } from '../support/source-builder.ts';
import { columnCode } from '../types/batch.ts';
import { InPlace } from '../types/column.ts';
import { comparatorOf, equalityOf } from '../types/compare.ts';
import type { DataType } from '../types/data-type.ts';
import { isApproximate, isScalar, isString } from '../types/kinds.ts';
import type { Row, Value } from '../types/value.ts';
import { CodeBuilder, type ColumnReader } from './codegen.ts';
import { columnsOf, type Environment, type Expression, type SortKey } from './expression.ts';

export { compileKey } from './key.ts';

export function compileExpression(expression: Expression, env: Environment): (row: Row) => Value {
  const code = new CodeBuilder(env);
  return code.build('row', `return ${code.expression(expression)};`);
}

/** What a generated loop over a ColumnBatch named `batch` needs, to evaluate expressions in its row `i`. */
export interface ColumnReading {
  /** Statements for before the loop, and for the start of each row. */
  readonly declarations: string;
  readonly reset: string;
  /** A value is made when it is first needed. */
  readonly read: ColumnReader;
}

export function columnReading(code: SourceBuilder, expressions: readonly Expression[]): ColumnReading {
  const columns = [...new Set(expressions.flatMap((expression) => [...columnsOf(expression)]))];
  const variables = new Map(columns.map((column) => [column, code.variable()]));
  return {
    declarations: columns.map((column) => columnCode(column).declaration).join('\n'),
    reset: [...variables.values()].map((variable) => `${variable} = undefined;`).join(' '),
    read(column, inPlace) {
      if (inPlace) return `${code.constant(InPlace.of)}(${columnCode(column).place})`;
      const variable = variables.get(column);
      return `(${variable} === undefined ? (${variable} = ${columnCode(column).value}) : ${variable})`;
    },
  };
}

export function compileProjection(expressions: readonly Expression[], env: Environment): (row: Row) => Row {
  const code = new CodeBuilder(env);
  return code.build('row', `return [${expressions.map((expression) => code.expression(expression)).join(', ')}];`);
}

/** NULL counts as false. */
export function compilePredicate(expression: Expression, env: Environment): (row: Row) => boolean {
  const code = new CodeBuilder(env);
  return code.build('row', `return ${code.expression(expression)} === true;`);
}

/** A predicate over two rows side by side, which need not be joined first. */
export function compilePairPredicate(
  expression: Expression,
  leftWidth: number,
  env: Environment,
): (left: Row, right: Row) => boolean {
  const code = new CodeBuilder(env);
  const read = (index: number) => (index < leftWidth ? `left[${index}]` : `right[${index - leftWidth}]`);
  return code.build('left, right', `return ${code.expression(expression, read)} === true;`);
}

/** `types` are those of the whole row. */
export function compileComparator(
  types: readonly DataType[],
  sortKeys: readonly SortKey[],
): (a: Row, b: Row) => number {
  const code = new SourceBuilder();
  const steps = sortKeys.map(({ column, descending, nullsFirst }) => {
    const type = types[column];
    const [low, high] = descending ? ['y', 'x'] : ['x', 'y'];
    const decide =
      isScalar(type) && !isString(type) && !isApproximate(type)
        ? `return ${low} < ${high} ? -1 : 1;`
        : `const order = ${code.constant(comparatorOf(type))}(${low}, ${high}); if (order !== 0) return order;`;
    return `x = a[${column}]; y = b[${column}];
      if (x !== y) {
        if (x === null) return ${nullsFirst ? -1 : 1};
        if (y === null) return ${nullsFirst ? 1 : -1};
        ${decide}
      }`;
  });
  return code.build('a, b', `let x, y; ${steps.join('\n')} return 0;`);
}

/** Whether two rows are the same, as grouping sees it: NULL equals NULL. */
export function compileEquality(types: readonly DataType[]): (a: Row, b: Row) => boolean {
  const code = new SourceBuilder();
  const tests = types.map((type, i) =>
    isScalar(type) && !isApproximate(type)
      ? `a[${i}] === b[${i}]`
      : `${code.constant(equalityOf(type))}(a[${i}], b[${i}])`,
  );
  return code.build('a, b', `return ${tests.join(' && ') || 'true'};`);
}
