import { comparatorOf, equalityOf } from '../../types/compare.ts';
import {
  BOOLEAN,
  type DataType,
  decimalType,
  timestampLtzType,
  timestampType,
  withNullability,
} from '../../types/data-type.ts';
import {
  holdsNanos,
  isBinary,
  isComposite,
  isDatetime,
  isExact,
  isInteger,
  isNumeric,
  isScalar,
  isString,
  isTimestamp,
  precisionOf,
  scaleOf,
} from '../../types/kinds.ts';
import { coerce, commonType } from '../cast.ts';
import { constantOf, fitArguments } from '../define.ts';
import type { Call, Expression } from '../expression.ts';
import type { CallSite, FunctionEntry, Scope } from '../function-entry.ts';

/** Whether equal values of the two types are held alike, so that comparing them needs no cast. */
function heldAlike(a: DataType, b: DataType): boolean {
  if (isExact(a) && isExact(b)) return scaleOf(a) === scaleOf(b);
  if (isDatetime(a)) return a.kind === b.kind && holdsNanos(a) === holdsNanos(b);
  return [isString, isBinary].some((family) => family(a) && family(b));
}

function comparisonType(types: readonly DataType[]): DataType | undefined {
  const known = types.filter((type) => type.kind !== 'NULL');
  if (known.length > 0 && known.every(isExact) && !known.every(isInteger)) {
    // It may pass 38 digits, so that no digit is lost to the comparison.
    const scale = Math.max(...known.map(scaleOf));
    return decimalType(Math.max(...known.map((type) => precisionOf(type) - scaleOf(type))) + scale, scale);
  }
  const others = known.filter((type) => !isString(type));
  const meetsText = others.length > 0 && others.length < known.length;
  const common = commonType(meetsText ? others : types);
  if (common === undefined || (meetsText && (isComposite(common) || isBinary(common)))) return undefined;
  if (!isTimestamp(common)) return common;
  const precision = Math.max(meetsText ? 3 : 0, precisionOf(common));
  return known.some((type) => type.kind === 'TIMESTAMP_LTZ') ? timestampLtzType(precision) : timestampType(precision);
}

/** Casts the operands so that they can be compared. Text is read as the number, time or boolean that it meets. */
export function comparable(site: CallSite, args: readonly Expression[]): Expression[] {
  const type = comparisonType(args.map((arg) => arg.type));
  if (type === undefined) throw site.mismatch('Values of these types cannot be compared. CAST one side to the other.');
  return args.map((arg) => (heldAlike(arg.type, type) ? arg : coerce(arg, type, site.at)));
}

/**
 * For a test of equality. As in Flink, a column's text that cannot be read as the time that it meets is no fault: the
 * test is then unknown, or FALSE if it cannot be NULL. So is it for a boolean.
 */
function equatable(site: CallSite, args: readonly Expression[]): Expression[] {
  return comparable(site, args).map((arg, i) => {
    const isRead = isString(args[i].type) && (isDatetime(arg.type) || arg.type.kind === 'BOOLEAN');
    if (!isRead || arg.kind !== 'call' || args[i].kind === 'literal') return arg;
    return { ...arg, name: 'LENIENT_CAST', type: withNullability(arg.type, true) };
  });
}

export function readsText({ args }: Call): boolean {
  return args.some((arg) => arg.kind === 'call' && arg.name === 'LENIENT_CAST' && !isNumeric(arg.type));
}

function orFalse(call: Call, code: string): string {
  return !call.type.nullable && call.args.some((arg) => arg.type.nullable) ? `${code} ?? false` : code;
}

function isRowConstructor(expression: Expression): expression is Expression & { kind: 'call' } {
  return expression.kind === 'call' && expression.name === 'ROW';
}

function comparison(name: string, operator: string, help: string): FunctionEntry {
  const isEquality = name === '=' || name === '<>';
  return {
    name,
    signature: `a ${name} b`,
    help,
    resolve(site) {
      const [a, b] = fitArguments('(a ANY, b ANY)', site);
      // Written-out rows are compared field by field, so that a join sees its keys and NULLs count as unknown.
      if (isEquality && isRowConstructor(a) && isRowConstructor(b) && a.args.length === b.args.length)
        return site.resolve(name === '=' ? 'AND' : 'OR', ...a.args.map((arg, i) => site.resolve(name, arg, b.args[i])));
      if (!isEquality && isComposite(a.type)) throw site.mismatch('These have no order. Compare them with = or <>.');
      if (isEquality && site.types.some(isString) && site.types.some(isNumeric))
        throw site.mismatch('Text and a number are not compared for equality. CAST one side to the other.');
      return site.call(
        (isEquality ? equatable : comparable)(site, [a, b]),
        BOOLEAN,
        a.type.nullable || b.type.nullable,
      );
    },
    emit(call, scope) {
      const { type } = call.args[0];
      const isPlain = isScalar(type) && (isEquality || !isString(type));
      const compare = (a: string, b: string) =>
        isPlain ? `${a} ${operator} ${b}` : `${scope.constant(comparatorOf(type))}(${a}, ${b}) ${operator} 0`;
      return orFalse(call, scope.strict(call.args, compare));
    },
  };
}

function distinctness(name: string, negation: string, help: string): FunctionEntry {
  return {
    name,
    signature: `a ${name} b`,
    help,
    resolve: (site) => {
      const [a, b] = fitArguments('(a ANY, b ANY)', site);
      const args = equatable(site, [a, b]);
      const test = site.call(args, BOOLEAN, false);
      if (!readsText(test as Call) || !(isString(a.type) ? b : a).type.nullable) return test;
      // Text that cannot be read is not NULL.
      const nulls = site.resolve(negation ? '<>' : '=', site.resolve('IS NULL', a), site.resolve('IS NULL', b));
      return site.resolve(negation ? 'OR' : 'AND', test, nulls);
    },
    emit: ({ args: [a, b] }, scope) =>
      `${negation}${scope.constant(equalityOf(a.type))}(${scope.code(a)}, ${scope.code(b)})`,
  };
}

function nullTest(name: string, operator: string, help: string): FunctionEntry {
  return {
    name,
    signature: `value ${name}`,
    help,
    resolve: (site) => site.call(fitArguments('(a ANY)', site), BOOLEAN, false),
    emit: ({ args }, scope) => `${scope.inPlace(args[0])} ${operator} null`,
  };
}

/** Past this many items, a lookup beats a chain of comparisons. */
const chainedItemsMax = 6;

const membership: FunctionEntry = {
  name: 'IN',
  signature: 'value IN (item, …)',
  help: 'Whether the value equals an item. NULL if it equals none and an item is NULL.',
  resolve(site) {
    const [value, ...items] = fitArguments('(a ANY, b ANY, …)', site);
    if (items.length > 1 && isScalar(value.type))
      return site.call(
        equatable(site, site.args),
        BOOLEAN,
        site.types.some((type) => type.nullable),
      );
    return site.resolve('OR', ...items.map((item) => site.resolve('=', value, item)));
  },
  emit: (call, scope) => orFalse(call, membershipCode(call, scope)),
};

function membershipCode({ args: [subject, ...items] }: Call, scope: Scope): string {
  const constants = items.map(constantOf);
  if (items.length > chainedItemsMax && !constants.includes(undefined)) {
    const set = scope.constant(new Set(constants));
    return scope.strict([subject], (value) => `${set}.has(${value}) || ${constants.includes(null) ? null : false}`);
  }
  return scope.strict([subject], (value) => {
    const names = items.map(() => scope.variable());
    const found = items.map((item, i) => `(${names[i]} = ${scope.code(item)}) === ${value}`).join(' || ');
    return `${found} ? true : ${names.map((name) => `${name} === null`).join(' || ')} ? null : false`;
  });
}

export const comparisonFunctions: readonly FunctionEntry[] = [
  comparison('=', '===', 'Whether they are equal. NULL if either is NULL, as for every comparison.'),
  comparison('<>', '!==', 'Whether they differ.'),
  comparison('<', '<', 'Whether a is less than b. Strings are ordered by code point.'),
  comparison('<=', '<=', 'Whether a is at most b.'),
  comparison('>', '>', 'Whether a is greater than b.'),
  comparison('>=', '>=', 'Whether a is at least b.'),
  nullTest('IS NULL', '===', 'Whether the value is NULL.'),
  nullTest('IS NOT NULL', '!==', 'Whether the value is not NULL.'),
  distinctness('IS DISTINCT FROM', '!', 'Whether they differ, with NULL taken as a value.'),
  distinctness('IS NOT DISTINCT FROM', '', 'Whether they are equal, with NULL taken as a value.'),
  membership,
];
