import { FreshetError } from '../../support/errors.ts';
import { type DataType, DOUBLE, decimalType, INT } from '../../types/data-type.ts';
import { divideRounded, fitDecimal, parseExact, powerOfTen, precisionMax } from '../../types/decimal.ts';
import { absExact, addExact, divideExact, multiplyExact, remainderExact, wrapperOf } from '../../types/integer.ts';
import { isApproximate, isInteger, isInterval, isNumeric, precisionOf, scaleOf } from '../../types/kinds.ts';
import type { Integer } from '../../types/value.ts';
import { constantOf, define, firstType, fitArguments } from '../define.ts';
import type { Call, Expression } from '../expression.ts';
import type { FunctionEntry, Implementation } from '../function-entry.ts';
import { JavaRandom } from '../java/random.ts';
import { resolveTimeRounding, timeRounder } from './time-parts.ts';

function real(signature: string, help: string, run: (...args: number[]) => number): FunctionEntry {
  return define({ signature, help, returns: DOUBLE, run });
}

function wholeRounder({ args: [{ type }] }: Call, up: boolean): Implementation {
  if (isApproximate(type)) return up ? Math.ceil : Math.floor;
  const one = powerOfTen(scaleOf(type));
  return (unscaled: Integer) => {
    const rest = remainderExact(unscaled, one);
    return addExact(divideExact(unscaled, one), up ? Number(rest > 0) : 0 - Number(rest < 0));
  };
}

function toWhole(name: 'FLOOR' | 'CEIL', help: string, aliases?: string[]): FunctionEntry {
  const up = name === 'CEIL';
  return {
    name,
    aliases,
    signature: `${name}(number) | ${name}(time TO unit)`,
    help,
    resolve(site) {
      if (site.args.length === 2) return resolveTimeRounding(site);
      const args = fitArguments('(x NUMERIC)', site);
      const { type } = args[0];
      return site.call(args, type.kind === 'DECIMAL' ? decimalType(type.precision, 0) : type);
    },
    emit(call, scope) {
      const round = call.args.length === 2 ? timeRounder(call, up, scope.env.timeZone) : wholeRounder(call, up);
      return scope.strict([call.args[0]], (value) => `${scope.constant(round)}(${value})`);
    },
  };
}

function roundedType([{ type }, places]: readonly Expression[]): DataType {
  const digits = places === undefined ? 0 : constantOf(places);
  if (type.kind !== 'DECIMAL' || typeof digits !== 'number' || digits >= type.scale) return type;
  const scale = Math.max(digits, 0);
  return decimalType(Math.min(precisionMax, 1 + type.precision - type.scale + scale), scale);
}

/** More than any DECIMAL or double has. */
const digitsMax = 700;

/** Below this size, a scaled double and its scaled spelling differ by far less than the margin. */
const [scaledMax, scaledMargin] = [1e12, 1e-3];

function toPlaces(
  name: string,
  help: string,
  divide: (a: Integer, b: Integer) => Integer,
  wholeOf: (x: number) => number,
): FunctionEntry {
  const drop = (unscaled: Integer, digits: number) => (digits > digitsMax ? 0 : divide(unscaled, powerOfTen(digits)));
  const roundExact = (unscaled: Integer, scale: number, places: number, resultScale: number) => {
    if (places >= scale) return unscaled;
    const kept = drop(unscaled, scale - places);
    return kept === 0 ? 0 : multiplyExact(kept, powerOfTen(resultScale - places));
  };
  // As in Java, a double is rounded by its shortest decimal spelling, so 1.005 goes up to 1.01.
  const roundDouble = (value: number, places = 0) => {
    const unit = places >= 0 && places <= 15 ? (powerOfTen(places) as number) : Number.NaN;
    const scaled = value * unit;
    if (Math.abs(scaled) < scaledMax && wholeOf(scaled - scaledMargin) === wholeOf(scaled + scaledMargin))
      return wholeOf(scaled) / unit + 0;
    const exact = parseExact(String(value));
    if (exact === undefined || places >= exact.scale) return value + 0;
    return Number(`${drop(exact.unscaled, exact.scale - places)}e${-places}`);
  };
  return define({
    signature: `${name}(x NUMERIC[, places INT])`,
    help,
    returns: roundedType,
    prepare({ args, type }) {
      if (type.kind === 'DOUBLE') return roundDouble;
      if (type.kind === 'FLOAT') return (value: number, places = 0) => Math.fround(roundDouble(value, places));
      const narrow = isInteger(type) ? wrapperOf(type.kind) : (value: Integer) => fitDecimal(value, precisionOf(type));
      return (value: Integer, places = 0) => narrow(roundExact(value, scaleOf(args[0].type), places, scaleOf(type)));
    },
  });
}

/** A literal seed starts one sequence, and a computed seed starts one for each row. */
function generatorOf(seed: Expression): (value: number) => JavaRandom {
  const known = constantOf(seed);
  if (typeof known !== 'number') return (value) => new JavaRandom(value);
  const generator = new JavaRandom(known);
  return () => generator;
}

function positiveBound(bound: number): number {
  if (bound > 0) return bound;
  throw new FreshetError(`RAND_INTEGER cannot take the bound ${bound}.`, { hint: 'Give it a bound above 0.' });
}

export const mathFunctions: readonly FunctionEntry[] = [
  define({
    signature: 'ABS(x ANY)',
    syntax: 'ABS(number or interval)',
    help: 'The absolute value.',
    returns([{ type }], site) {
      if (isNumeric(type) || isInterval(type)) return type;
      throw site.mismatch();
    },
    prepare({ type }) {
      if (isApproximate(type)) return Math.abs;
      const wrap = wrapperOf(type.kind);
      return isInteger(type) ? (value: Integer) => wrap(absExact(value)) : absExact;
    },
  }),
  define({
    signature: 'SIGN(x NUMERIC)',
    help: '-1, 0 or 1, in the type of x.',
    returns: firstType,
    prepare({ type }) {
      if (isApproximate(type)) return Math.sign;
      const one = powerOfTen(scaleOf(type));
      return (value: Integer) => multiplyExact(Math.sign(Number(value)), one);
    },
  }),
  toWhole('FLOOR', 'Rounds down to a whole number, or to the start of a unit of time. Weeks start on Sunday.'),
  toWhole('CEIL', 'Rounds up to a whole number, or to the start of a unit of time.', ['CEILING']),
  toPlaces('ROUND', 'Rounds to a number of decimal places, halves away from zero.', divideRounded, Math.round),
  toPlaces('TRUNCATE', 'Cuts off the digits after a number of decimal places.', divideExact, Math.trunc),
  real('POWER(base DOUBLE, exponent DOUBLE)', 'The base raised to the exponent.', Math.pow),
  real('SQRT(x DOUBLE)', 'The square root.', (x) => Math.sqrt(x + 0)),
  real('EXP(x DOUBLE)', 'e raised to x.', Math.exp),
  real('LN(x DOUBLE)', 'The natural logarithm.', Math.log),
  real('LOG10(x DOUBLE)', 'The logarithm to base 10.', Math.log10),
  real('LOG2(x DOUBLE)', 'The logarithm to base 2.', (x) => Math.log(x) / Math.LN2),
  real('LOG(x DOUBLE) | LOG(base DOUBLE, x DOUBLE)', 'The logarithm, by default the natural one.', (first, x) =>
    x === undefined ? Math.log(first) : Math.log(x) / Math.log(first),
  ),
  real('SIN(radians DOUBLE)', 'The sine.', Math.sin),
  real('COS(radians DOUBLE)', 'The cosine.', Math.cos),
  real('TAN(radians DOUBLE)', 'The tangent.', Math.tan),
  real('COT(radians DOUBLE)', 'The cotangent.', (x) => 1 / Math.tan(x)),
  real('ASIN(x DOUBLE)', 'The arc sine.', Math.asin),
  real('ACOS(x DOUBLE)', 'The arc cosine.', Math.acos),
  real('ATAN(x DOUBLE)', 'The arc tangent.', Math.atan),
  real('ATAN2(y DOUBLE, x DOUBLE)', 'The angle of the point (x, y).', Math.atan2),
  real('SINH(x DOUBLE)', 'The hyperbolic sine.', Math.sinh),
  real('COSH(x DOUBLE)', 'The hyperbolic cosine.', Math.cosh),
  real('TANH(x DOUBLE)', 'The hyperbolic tangent.', Math.tanh),
  real('DEGREES(radians DOUBLE)', 'The angle in degrees.', (x) => x * (180 / Math.PI)),
  real('RADIANS(degrees DOUBLE)', 'The angle in radians.', (x) => x * (Math.PI / 180)),
  real('PI()', 'The number π.', () => Math.PI),
  real('E()', 'The number e.', () => Math.E),
  define({
    signature: 'RAND([seed INT])',
    help: "A random number from 0 to under 1. A seed gives Flink's sequence.",
    returns: DOUBLE,
    volatile: true,
    prepare({ args }) {
      if (args.length === 0) return Math.random;
      const generator = generatorOf(args[0]);
      return (seed: number) => generator(seed).nextDouble();
    },
  }),
  define({
    signature: 'RAND_INTEGER(bound INT) | RAND_INTEGER(seed INT, bound INT)',
    help: 'A random integer from 0 to under the bound.',
    returns: INT,
    volatile: true,
    prepare({ args }) {
      if (args.length === 1) return (bound: number) => Math.floor(Math.random() * positiveBound(bound));
      const generator = generatorOf(args[0]);
      return (seed: number, bound: number) => generator(seed).nextInt(positiveBound(bound));
    },
  }),
  define({
    signature: 'UUID()',
    help: 'A random UUID.',
    returns: { kind: 'CHAR', length: 36, nullable: false },
    volatile: true,
    run: () => crypto.randomUUID(),
  }),
];
