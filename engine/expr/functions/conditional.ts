import { FreshetError } from '../../support/errors.ts';
import { comparatorOf } from '../../types/compare.ts';
import { BOOLEAN, type DataType, STRING, typeName } from '../../types/data-type.ts';
import { parseDouble } from '../../types/float.ts';
import { isInteger, isNumeric, isString } from '../../types/kinds.ts';
import type { Value } from '../../types/value.ts';
import { coerce } from '../cast.ts';
import { converterOf, unchanged } from '../convert.ts';
import { constantOf, define, firstType, fitArguments, unify } from '../define.ts';
import { type Expression, literal } from '../expression.ts';
import type { CallSite, FunctionEntry } from '../function-entry.ts';

const searchedCase: FunctionEntry = {
  name: 'CASE',
  signature: 'CASE [value] WHEN test THEN result … [ELSE result] END',
  help: 'The result of the first test that holds. Only that result is computed.',
  resolve(site) {
    const isTest = (index: number) => index % 2 === 0 && index < site.args.length - 1;
    if (site.types.some((type, i) => isTest(i) && type.kind !== 'BOOLEAN' && type.kind !== 'NULL'))
      throw site.mismatch('Each condition must be a BOOLEAN.');
    const results = site.args.filter((_, i) => !isTest(i));
    const { type } = unify(site, results);
    if (type.kind === 'NULL') throw site.mismatch('Every result is NULL. Give one a type, as in CAST(NULL AS INT).');
    const args = site.args.map((arg, i) => coerce(arg, isTest(i) ? BOOLEAN : type, site.at));
    return site.call(args, type, type.nullable);
  },
  emit({ args }, scope) {
    const codes = args.map((arg) => scope.code(arg));
    const branches = codes.slice(0, -1).map((code, i) => (i % 2 === 0 ? `${code} === true ?` : `${code} :`));
    return `${branches.join(' ')} ${codes.at(-1)}`;
  },
};

const coalesce: FunctionEntry = {
  name: 'COALESCE',
  signature: 'COALESCE(value ANY, …)',
  help: 'The first value that is not NULL.',
  resolve(site) {
    const { type, args } = unify(site, fitArguments(coalesce.signature, site));
    const nullable = site.types.every((argType) => argType.nullable);
    return site.call(args, type, nullable);
  },
  emit: ({ args }, scope) => args.map((arg) => scope.code(arg)).join(' ?? '),
};

function rewrite(signature: string, help: string, resolve: FunctionEntry['resolve']): FunctionEntry {
  return {
    name: signature.slice(0, signature.indexOf('(')),
    signature,
    help,
    resolve: (site) => resolve({ ...site, args: fitArguments(signature, site) }),
  };
}

function extreme(name: string, sign: number, help: string): FunctionEntry {
  return define({
    signature: `${name}(value ANY, …)`,
    help,
    adapt: (args, site) => unify(site, args).args,
    returns: firstType,
    prepare({ type }) {
      const compare = comparatorOf(type);
      return (...values: Value[]) => values.reduce((best, value) => (sign * compare(value, best) > 0 ? value : best));
    },
  });
}

function textTest(
  name: string,
  help: string,
  test: (text: string) => boolean,
  holdsFor: (type: DataType) => boolean,
): FunctionEntry {
  return define({
    signature: `${name}(value ANY)`,
    help,
    returns: BOOLEAN,
    nullable: false,
    takesNulls: true,
    prepare({ args: [{ type }] }) {
      if (isString(type)) return (text: string | null) => text !== null && test(text);
      return (value: Value) => value !== null && holdsFor(type);
    },
  });
}

/** The other function on the same arguments. If they do not fit, the error names the function that was written. */
function standingFor(site: CallSite, name: string): Expression {
  try {
    return site.resolve(name, ...site.args);
  } catch (error) {
    throw error instanceof FreshetError ? site.mismatch() : error;
  }
}

export const conditionalFunctions: readonly FunctionEntry[] = [
  searchedCase,
  coalesce,
  rewrite('IF(condition BOOLEAN, then ANY, otherwise ANY)', 'One of two values, by a condition.', (site) =>
    standingFor(site, 'CASE'),
  ),
  rewrite('IFNULL(value ANY, replacement ANY)', 'The value, or the replacement if it is NULL.', (site) =>
    standingFor(site, 'COALESCE'),
  ),
  rewrite('NULLIF(value ANY, other ANY)', 'NULL if the two are equal, and otherwise the first.', (site) =>
    site.resolve('CASE', site.resolve('=', ...site.args), literal(null, site.types[0]), site.args[0]),
  ),
  extreme('GREATEST', 1, 'The largest value. NULL if any is NULL.'),
  extreme('LEAST', -1, 'The smallest value. NULL if any is NULL.'),
  textTest(
    'IS_ALPHA',
    'Whether the text is all letters.',
    (text) => /^\p{L}+$/u.test(text),
    () => false,
  ),
  textTest('IS_DIGIT', 'Whether the text is all digits.', (text) => /^\p{Nd}+$/u.test(text), isInteger),
  textTest('IS_DECIMAL', 'Whether the text is a number.', (text) => parseDouble(text) !== undefined, isNumeric),
];

/** `castTo` makes these calls, since a type is no argument. */
function cast(name: string, signature: string, help: string): FunctionEntry {
  return {
    name,
    signature,
    help,
    resolve(site) {
      throw site.mismatch();
    },
    emit(call, scope) {
      const [operand] = call.args;
      const rules = { timeZone: scope.env.timeZone, lenient: name !== 'CAST', legacy: name === 'LEGACY_CAST' };
      const convert = converterOf(operand.type, call.type, rules);
      if (convert === unchanged) return scope.code(operand);
      const run = scope.located(call, convert as (value: Value) => Value);
      return scope.strict([operand], (value) => `${run}(${value})${rules.lenient ? ' ?? null' : ''}`);
    },
  };
}

export const legacyCast = cast('LEGACY_CAST', 'CAST(value AS type)', 'CAST under table.exec.legacy-cast-behaviour.');
export const lenientCast = cast(
  'LENIENT_CAST',
  'CAST(value AS type)',
  'CAST where Flink gives NULL for text that it cannot read.',
);

export const conversionFunctions: readonly FunctionEntry[] = [
  cast('CAST', 'CAST(value AS type)', 'The value as another type. Text that cannot be read fails the job.'),
  cast('TRY_CAST', 'TRY_CAST(value AS type)', 'As CAST, but NULL where that fails.'),
  rewrite('TYPEOF(value ANY[, in_full BOOLEAN])', "The name of the value's type.", ({ args }) => {
    const name = typeName(args[0].type);
    const full = name.replace(/\bSTRING\b/g, 'VARCHAR(2147483647)').replace(/\bBYTES\b/g, 'VARBINARY(2147483647)');
    return { kind: 'literal', value: constantOf(args[1]) === true ? full : name, type: STRING };
  }),
];
