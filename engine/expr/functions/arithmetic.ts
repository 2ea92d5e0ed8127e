import { FreshetError } from '../../support/errors.ts';
import { type DataType, DOUBLE } from '../../types/data-type.ts';
import { decimalResultType, divideDecimal, fitDecimal, rescale } from '../../types/decimal.ts';
import {
  addBigint,
  addExact,
  divideBigint,
  multiplyBigint,
  multiplyExact,
  negateExact,
  remainderExact,
  subtractBigint,
  subtractExact,
  wrapperOf,
} from '../../types/integer.ts';
import { isApproximate, isExact, isInteger, isInterval, isNumeric, precisionOf, scaleOf } from '../../types/kinds.ts';
import type { Integer } from '../../types/value.ts';
import { coerce, commonType } from '../cast.ts';
import type { Call, Expression } from '../expression.ts';
import type { CallSite, FunctionEntry, Scope } from '../function-entry.ts';
import { emitTimeArithmetic, resolveTimeArithmetic } from './time-arithmetic.ts';

type Operator = '+' | '-' | '*' | '/' | '%';

export function divisionByZero(): never {
  throw new FreshetError('Division by zero.', { hint: 'Divide by NULLIF(divisor, 0) to get NULL instead.' });
}

function resolveBinary(operator: Operator, site: CallSite): Expression {
  const known = site.types.find((type) => type.kind !== 'NULL');
  if (site.args.length !== 2 || known === undefined) throw site.mismatch();
  const args = site.args.map((arg) => (arg.type.kind === 'NULL' ? coerce(arg, known) : arg));
  const [a, b] = args.map((arg) => arg.type);
  if (!isNumeric(a) || !isNumeric(b)) return resolveTimeArithmetic(operator, site);
  if (isExact(a) && isExact(b) && !(isInteger(a) && isInteger(b)))
    return site.call(args, decimalResultType(operator, a, b));
  if (operator === '%' && !(isExact(a) && isExact(b))) throw site.mismatch('It takes exact numbers. CAST to DECIMAL.');
  const type = commonType([a, b]) ?? DOUBLE;
  if (isInteger(type)) return site.call(args, operator === '%' ? b : type);
  return site.call([coerce(args[0], type), coerce(args[1], type)], type);
}

const bigintOperations = {
  '+': addBigint,
  '-': subtractBigint,
  '*': multiplyBigint,
  '/': divideBigint,
  '%': remainderExact,
};

function decimalOperation(operator: Operator, { args, type }: Call): (a: Integer, b: Integer) => Integer | null {
  const [aScale, bScale] = args.map((arg) => scaleOf(arg.type));
  const [precision, scale] = [precisionOf(type), scaleOf(type)];
  if (operator === '/') return (a, b) => fitDecimal(divideDecimal(a, aScale, b, bScale, scale), precision);
  if (operator === '*') return (a, b) => fitDecimal(rescale(multiplyExact(a, b), aScale + bScale, scale), precision);
  const shared = Math.max(aScale, bScale);
  const apply = { '+': addExact, '-': subtractExact, '%': remainderExact }[operator];
  return (a, b) => {
    const exact = apply(rescale(a, aScale, shared), rescale(b, bScale, shared));
    return fitDecimal(rescale(exact, shared, scale), precision);
  };
}

/** Wraps a 32-bit result at the type's own width. */
function wrapped(code: string, type: DataType): string {
  const shift = { TINYINT: 24, SMALLINT: 16 }[type.kind as string];
  return shift === undefined ? `(${code}) | 0` : `(${code}) << ${shift} >> ${shift}`;
}

function exactCode(operator: Operator, call: Call, scope: Scope, [a, b]: readonly string[]): string {
  const { type, args } = call;
  if (args.some((arg) => arg.type.kind === 'DECIMAL'))
    return `${scope.constant(decimalOperation(operator, call))}(${a}, ${b})`;
  if (args.some((arg) => arg.type.kind === 'BIGINT'))
    return `${scope.constant(bigintOperations[operator])}(${a}, ${b})`;
  return wrapped(operator === '*' ? `Math.imul(${a}, ${b})` : `${a} ${operator} ${b}`, type);
}

function emitBinary(operator: Operator, call: Call, scope: Scope): string {
  if (!call.args.every((arg) => isNumeric(arg.type))) return emitTimeArithmetic(operator, call, scope);
  return scope.strict(call.args, (a, b) => {
    if (call.type.kind === 'DOUBLE') return `${a} ${operator} ${b}`;
    if (call.type.kind === 'FLOAT') return `Math.fround(${a} ${operator} ${b})`;
    const result = exactCode(operator, call, scope, [a, b]);
    if (operator !== '/' && operator !== '%') return result;
    return `${b} === 0 ? ${scope.located(call, divisionByZero)}() : ${result}`;
  });
}

function emitNegation({ args, type }: Call, scope: Scope): string {
  if (isApproximate(type)) return scope.strict(args, (value) => `-${value}`);
  const wrap = isInteger(type) ? scope.constant(wrapperOf(type.kind)) : '';
  return scope.strict(args, (value) => `${wrap}(${scope.constant(negateExact)}(${value}))`);
}

function operator(name: Operator, signature: string, help: string, aliases?: string[]): FunctionEntry {
  return {
    name,
    aliases,
    signature,
    help,
    resolve(site) {
      if (site.args.length !== 1 || (name !== '+' && name !== '-')) return resolveBinary(name, site);
      if (!isNumeric(site.types[0]) && !isInterval(site.types[0])) throw site.mismatch();
      return name === '+' ? site.args[0] : site.call(site.args, site.types[0]);
    },
    emit: (call, scope) => (call.args.length === 1 ? emitNegation(call, scope) : emitBinary(name, call, scope)),
  };
}

export const arithmeticFunctions: readonly FunctionEntry[] = [
  operator(
    '+',
    'number + number | time + interval | interval + interval',
    'The sum. Integers wrap at their width, and a DECIMAL that overflows is NULL.',
  ),
  operator(
    '-',
    'number - number | -number | time - interval | interval - interval',
    'The difference, or the negation.',
  ),
  operator('*', 'number * number | interval * number', 'The product.'),
  operator('/', 'number / number | interval / number', 'The quotient, which for integers is cut towards zero.'),
  operator('%', 'number % number | MOD(number, number)', 'The remainder, with the sign of the dividend.', ['MOD']),
];
