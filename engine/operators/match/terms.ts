import { compileAggregator } from '../../expr/aggregates/aggregator.ts';
import { CodeBuilder } from '../../expr/codegen.ts';
import { compileExpression } from '../../expr/compile.ts';
import type { Environment, Expression } from '../../expr/expression.ts';
import type { Row, Value } from '../../types/value.ts';
import { clearValueCounts, ScratchValueCounts } from '../aggregate/value-counts.ts';
import type { MatchTerm } from '../specs.ts';

/** Which variable took each row of a match, in runs: a variable's number, then how many rows in a row it took. */
export type Path = readonly number[];

/** Reads the match that follows `path` from `rows[start]` on. */
export type MatchReader = (rows: readonly Row[], start: number, path: Path) => Value;

const anyVariable = -1;

export function extended(path: Path, variable: number): Path {
  const last = path.length - 1;
  if (last > 0 && path[last - 1] === variable) return path.with(last, path[last] + 1);
  const longer = new Array<number>(path.length + 2);
  for (let i = 0; i <= last; i++) longer[i] = path[i];
  longer[last + 1] = variable;
  longer[last + 2] = 1;
  return longer;
}

export function lengthOf(path: Path): number {
  let length = 0;
  for (let run = 1; run < path.length; run += 2) length += path[run];
  return length;
}

/** The position in the match of a variable's first row, or of one that many after it. -1 if there is none. */
export function firstPosition(path: Path, variable: number, offset: number): number {
  let position = 0;
  let remaining = offset;
  for (let run = 0; run < path.length; position += path[run + 1], run += 2) {
    if (variable !== anyVariable && path[run] !== variable) continue;
    if (remaining < path[run + 1]) return position + remaining;
    remaining -= path[run + 1];
  }
  return -1;
}

export function lastPosition(path: Path, variable: number, offset: number): number {
  let position = lengthOf(path) - 1;
  let remaining = offset;
  for (let run = path.length - 2; run >= 0; position -= path[run + 1], run -= 2) {
    if (variable !== anyVariable && path[run] !== variable) continue;
    if (remaining < path[run + 1]) return position - remaining;
    remaining -= path[run + 1];
  }
  return -1;
}

function termReader(term: MatchTerm, variables: readonly string[], env: Environment): MatchReader {
  const variable = term.variable === null ? anyVariable : variables.indexOf(term.variable);
  if (term.kind === 'aggregate') {
    const grouping = { types: [], keys: [], calls: [term.call], retracts: false };
    const aggregator = compileAggregator({ ...grouping, valueCountsOf: () => new ScratchValueCounts() }, env);
    return (rows, start, path) => {
      clearValueCounts(aggregator, null);
      const accumulator = aggregator.create([]);
      for (let run = 0, position = start; run < path.length; position += path[run + 1], run += 2) {
        if (variable !== anyVariable && path[run] !== variable) continue;
        for (let i = 0; i < path[run + 1]; i++) aggregator.add(accumulator, rows[position + i], null);
      }
      return aggregator.output(accumulator)[0];
    };
  }
  const read = compileExpression(term.value, env);
  const positionOf = term.kind === 'first' ? firstPosition : lastPosition;
  const [offset, back] = term.kind === 'prev' ? [0, term.offset] : [term.offset, 0];
  return (rows, start, path) => {
    const position = positionOf(path, variable, offset);
    return position < 0 || start + position < back ? null : read(rows[start + position - back]);
  };
}

/** Gives a compiler of expressions whose columns are the terms. A term is read only when it is needed. */
export function matchCompiler(
  terms: readonly MatchTerm[],
  variables: readonly string[],
  env: Environment,
): (expression: Expression) => MatchReader {
  const readers = terms.map((term) => termReader(term, variables, env));
  return (expression) => {
    const code = new CodeBuilder(env);
    const value = code.expression(expression, (index) => `${code.constant(readers[index])}(rows, start, path)`);
    return code.build('rows, start, path', `return ${value};`);
  };
}
