import { FreshetError } from '../support/errors.ts';
import { BOOLEAN, withNullability } from '../types/data-type.ts';
import { bareTypeName } from '../types/text.ts';
import { startOfTime, type Value } from '../types/value.ts';
import { compileExpression } from './compile.ts';
import { type Call, type Expression, literal, nodesOf, transform } from './expression.ts';
import { findFunction } from './functions/catalog.ts';
import { valueKeyOf } from './key.ts';

export { expressionText } from './expression-text.ts';

/** Equal for expressions that compute the same in the same way. Places and nullability do not count. */
export function expressionKey(expression: Expression): string {
  switch (expression.kind) {
    case 'column':
      return `$${expression.index}`;
    case 'literal': {
      const key = Object.is(expression.value, -0) ? '-0' : valueKeyOf(expression.type)(expression.value);
      return `${typeof key === 'string' ? JSON.stringify(key) : key}:${bareTypeName(expression.type)}`;
    }
    case 'field':
      return `${expressionKey(expression.row)}.${expression.index}`;
    default:
      return `${expression.name}(${expression.args.map(expressionKey).join(',')}):${bareTypeName(expression.type)}`;
  }
}

/** A user's function is taken to be volatile, since a plan does not hold its code. */
function isVolatile(call: Call): boolean {
  const volatile = call.own ?? findFunction(call.name)?.volatile ?? false;
  return volatile === 'without-arguments' ? call.args.length === 0 : volatile;
}

export function isDeterministic(expression: Expression): boolean {
  for (const node of nodesOf(expression)) if (node.kind === 'call' && isVolatile(node)) return false;
  return true;
}

/** Computes what needs no row. A part that fails is left as it is, to fail only if a row reaches it. */
export function foldConstants(expression: Expression, timeZone: string): Expression {
  return transform(expression, (node) => {
    if (node.kind === 'column' || node.kind === 'literal') return node;
    if (node.kind === 'field' && node.row.kind === 'call' && node.row.name === 'ROW') return node.row.args[node.index];
    if (node.kind === 'call' && (node.name === 'AND' || node.name === 'OR')) return foldLogic(node);
    const operands = node.kind === 'call' ? node.args : [node.row];
    if (!operands.every((operand) => operand.kind === 'literal') || !isDeterministic(node)) return node;
    // JSON_OBJECT and JSON_ARRAY tell nested JSON from text by the call that makes it.
    if (node.kind === 'call' && jsonBuilders.has(node.name)) return node;
    const value = evaluate(node, timeZone);
    if (value === undefined) return node;
    return { kind: 'literal', value, type: withNullability(node.type, node.type.nullable || value === null) };
  });
}

const jsonBuilders = new Set(['JSON', 'JSON_OBJECT', 'JSON_ARRAY']);

function evaluate(expression: Expression, timeZone: string): Value | undefined {
  try {
    return compileExpression(expression, { timeZone, nowMs: 0, watermarkMs: startOfTime })([]);
  } catch (error) {
    if (error instanceof FreshetError) return undefined;
    throw error;
  }
}

function foldLogic(call: Call): Expression {
  const decisive = call.name === 'OR';
  const is = (arg: Expression, value: boolean) => arg.kind === 'literal' && arg.value === value;
  if (call.args.some((arg) => is(arg, decisive))) return literal(decisive, BOOLEAN);
  const args = call.args.filter((arg) => !is(arg, !decisive));
  if (args.length === 0) return literal(!decisive, BOOLEAN);
  return args.length === 1 ? args[0] : { ...call, args };
}

/** The parts of a condition that must all be true. TRUE has none. */
export function conjunctsOf(expression: Expression): Expression[] {
  if (expression.kind === 'literal' && expression.value === true) return [];
  return expression.kind === 'call' && expression.name === 'AND' ? expression.args.flatMap(conjunctsOf) : [expression];
}

/** The conjunction, which is TRUE for no expression. */
export function andAll(expressions: readonly Expression[]): Expression {
  const args = expressions.flatMap(conjunctsOf);
  if (args.length <= 1) return args[0] ?? literal(true, BOOLEAN);
  const nullable = args.some((arg) => arg.type.nullable);
  return { kind: 'call', name: 'AND', args, type: withNullability(BOOLEAN, nullable) };
}
