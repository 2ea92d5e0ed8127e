// The job applies its filter again, so the database may give more rows than pass it, but never fewer.
import type { Expression } from '../../expr/expression.ts';
import { isInteger, isString } from '../../types/kinds.ts';
import type { Cell } from './cells.ts';
import { cellWriter } from './cells.ts';

export interface Condition {
  readonly sql: string;
  readonly values: readonly Cell[];
}

const comparisons = ['=', '<>', '<', '<=', '>', '>='];

export function joined(operator: 'AND' | 'OR', parts: readonly Condition[]): Condition | undefined {
  if (parts.length === 0) return undefined;
  return {
    sql: `(${parts.map(({ sql }) => sql).join(` ${operator} `)})`,
    values: parts.flatMap(({ values }) => values),
  };
}

/** Text sorts by the database's collation, and a declared precision may round, so both differ there from here. */
function operandOf(term: Expression, isEquality: boolean, names: readonly string[]): Condition | undefined {
  const { type } = term;
  if (!isInteger(type) && type.kind !== 'DATE' && !(isString(type) && isEquality)) return undefined;
  if (term.kind === 'column') return { sql: names[term.index], values: [] };
  return term.kind === 'literal' ? { sql: '?', values: [cellWriter(type)(term.value)] } : undefined;
}

/** As much of a filter as means the same in the database. `names` are the table's columns, quoted. */
export function conditionOf(filter: Expression, names: readonly string[]): Condition | undefined {
  if (filter.kind !== 'call') return undefined;
  const { name, args } = filter;
  if (name === 'AND' || name === 'OR') {
    const parts = args.flatMap((arg) => conditionOf(arg, names) ?? []);
    return name === 'AND' || parts.length === args.length ? joined(name, parts) : undefined;
  }
  // A DECIMAL that is too large for its declared type is NULL here, and not there.
  if (name === 'IS NOT NULL' || (name === 'IS NULL' && args[0].type.kind !== 'DECIMAL'))
    return args[0].kind === 'column' ? { sql: `${names[args[0].index]} ${name}`, values: [] } : undefined;
  if (name !== 'IN' && !comparisons.includes(name)) return undefined;
  const operands = args.flatMap((arg) => operandOf(arg, name === '=' || name === 'IN', names) ?? []);
  if (operands.length < args.length || args.filter(({ kind }) => kind === 'column').length !== 1) return undefined;
  const [left, ...rest] = operands.map(({ sql }) => sql);
  const right = name === 'IN' ? `(${rest.join(', ')})` : rest[0];
  return { sql: `${left} ${name} ${right}`, values: operands.flatMap(({ values }) => values) };
}
