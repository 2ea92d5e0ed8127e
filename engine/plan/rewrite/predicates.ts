import { andAll, conjunctsOf, expressionKey, foldConstants } from '../../expr/analysis.ts';
import { columnsOf, type Expression } from '../../expr/expression.ts';
import { operator } from '../logical/build.ts';

export function isCall(expression: Expression, ...names: string[]): expression is Expression & { kind: 'call' } {
  return expression.kind === 'call' && names.includes(expression.name);
}

/** Here and in `anyOf`, undefined is the condition that every row passes. */
export function allOf(conditions: readonly (Expression | undefined)[]): Expression | undefined {
  const given = conditions.filter((condition) => condition !== undefined);
  return given.length === 0 ? undefined : andAll(given);
}

export function anyOf(conditions: readonly (Expression | undefined)[]): Expression | undefined {
  if (!conditions.every((condition) => condition !== undefined)) return undefined;
  return conditions.length > 1 ? operator('OR', ...conditions) : conditions[0];
}

const mirrored: Readonly<Record<string, string>> = { '<': '>', '<=': '>=', '=': '=', '>=': '<=', '>': '<' };

/** Reads `=`, `<`, `<=`, `>` or `>=` with a literal on either side as if the literal were on the right. */
export function comparisonWithLiteral(condition: Expression) {
  if (!isCall(condition, ...Object.keys(mirrored))) return undefined;
  const isMirrored = condition.args[0].kind === 'literal';
  const [subject, constant] = isMirrored ? condition.args.toReversed() : condition.args;
  if (constant.kind !== 'literal') return undefined;
  return { subject, name: isMirrored ? mirrored[condition.name] : condition.name, constant };
}

export function readsOnly(expression: Expression, allowed: (column: number) => boolean): boolean {
  return [...columnsOf(expression)].every(allowed);
}

export function partition<Item>(items: readonly Item[], test: (item: Item) => boolean): [Item[], Item[]] {
  const passed: Item[] = [];
  const failed: Item[] = [];
  for (const item of items) (test(item) ? passed : failed).push(item);
  return [passed, failed];
}

/** The distinct conditions that must all hold, with constants folded. */
export function normalise(conditions: readonly Expression[], timeZone: string): Expression[] {
  const conjuncts = conditions.flatMap((condition) => conjunctsOf(foldConstants(condition, timeZone))).flatMap(factor);
  const undecided = conjuncts.filter((conjunct) => conjunct.kind !== 'literal' || conjunct.value !== true);
  return [...new Map(undecided.map((conjunct) => [expressionKey(conjunct), conjunct])).values()];
}

/** `(k AND a) OR (k AND b)` becomes `k` and `a OR b`, which may give a join its key. */
function factor(condition: Expression): Expression[] {
  if (!isCall(condition, 'OR')) return [condition];
  const branches = condition.args.map((arg) => new Map(conjunctsOf(arg).map((part) => [expressionKey(part), part])));
  const common = new Map([...branches[0]].filter(([key]) => branches.every((branch) => branch.has(key))));
  if (common.size === 0) return [condition];
  const rests = branches.map((branch) => [...branch].filter(([key]) => !common.has(key)).map(([, part]) => part));
  if (rests.some((rest) => rest.length === 0)) return [...common.values()];
  return [...common.values(), operator('OR', ...rests.map((rest) => andAll(rest)))];
}

/** Operators that give NULL whenever an argument is NULL. */
const strict = [
  '=',
  '<>',
  '<',
  '<=',
  '>',
  '>=',
  '+',
  '-',
  '*',
  '/',
  '%',
  '||',
  'NOT',
  'LIKE',
  'CAST',
  'LENIENT_CAST',
  'UPPER',
  'LOWER',
];

function isNullWhen(expression: Expression, isNull: (column: number) => boolean): boolean {
  if (expression.kind === 'column') return isNull(expression.index);
  if (expression.kind === 'field') return isNullWhen(expression.row, isNull);
  if (isCall(expression, 'IN')) return isNullWhen(expression.args[0], isNull);
  return isCall(expression, ...strict) && expression.args.some((arg) => isNullWhen(arg, isNull));
}

/** Whether the condition cannot be true of a row in which the given columns are all NULL. */
export function rejectsNulls(condition: Expression, isNull: (column: number) => boolean): boolean {
  if (isCall(condition, 'OR')) return condition.args.every((arg) => rejectsNulls(arg, isNull));
  if (isCall(condition, 'AND')) return condition.args.some((arg) => rejectsNulls(arg, isNull));
  return isNullWhen(isCall(condition, 'IS NOT NULL', 'IS TRUE', 'IS FALSE') ? condition.args[0] : condition, isNull);
}
