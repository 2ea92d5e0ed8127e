import { FreshetError, type Place } from '../../support/errors.ts';
import {
  BIGINT,
  type DataType,
  DOUBLE,
  decimalType,
  INT,
  notNull,
  STRING,
  typeName,
  withNullability,
} from '../../types/data-type.ts';
import { arrayType, isComposite, isInteger, isNumeric, isString, withoutTimeAttribute } from '../../types/kinds.ts';
import { foldConstants } from '../analysis.ts';
import { castTo, coerce } from '../cast.ts';
import { type AggregateCall, type Expression, literal } from '../expression.ts';
import { resolveCall } from '../resolve.ts';

interface Resolved {
  readonly args: readonly Expression[];
  readonly type: DataType;
  /** Set when the result is NULL only if an argument is, or there are no rows. */
  readonly followsArgument?: boolean;
}

export interface AggregateEntry {
  readonly name: string;
  readonly signature: string;
  readonly help: string;
  /** Set for a function of a row's place in its partition, which needs OVER. */
  readonly positional?: boolean;
  /** Undefined when the arguments do not fit the signature. */
  resolve(args: readonly Expression[], at: Place | undefined): Resolved | undefined;
}

type Resolver = AggregateEntry['resolve'];

const jsonType = notNull({ kind: 'VARCHAR', length: 2000, nullable: false });

function unary(
  accepts: (type: DataType) => boolean,
  typeOf: (type: DataType) => DataType,
  followsArgument = true,
): Resolver {
  return (args) => {
    if (args.length !== 1 || !accepts(args[0].type)) return undefined;
    return { args, type: typeOf(withoutTimeAttribute(args[0].type)), followsArgument };
  };
}

const anyType = (type: DataType) => type.kind !== 'NULL' && type.kind !== 'SYMBOL';
const sameType = (type: DataType) => type;
const nullableType = (type: DataType) => withNullability(type, true);
const sumType = (type: DataType) => (type.kind === 'DECIMAL' ? decimalType(38, type.scale) : type);
const meanType = (type: DataType) => (type.kind === 'DECIMAL' ? decimalType(38, Math.max(6, type.scale)) : type);
const extreme = unary((type) => anyType(type) && !isComposite(type), sameType);

function nullary(type: DataType): Resolver {
  return (args) => (args.length === 0 ? { args, type: notNull(type) } : undefined);
}

function spread(ofSample: boolean): Resolver {
  return (args, at) => {
    if (args.length !== 1 || !isNumeric(args[0].type)) return undefined;
    return {
      args: [coerce(args[0], DOUBLE, at)],
      type: nullableType(meanType(args[0].type)),
      followsArgument: !ofSample,
    };
  };
}

const count: Resolver = (args) => {
  if (args.length > 1) return undefined;
  return { args, type: notNull(BIGINT) };
};

const listAgg: Resolver = (args) => {
  if (args.length < 1 || args.length > 2 || !args.every((arg) => isString(arg.type))) return undefined;
  return { args, type: STRING, followsArgument: true };
};

const percentile: Resolver = ([value, share, frequency = literal(1, INT), ...rest], at) => {
  if (!share || rest.length > 0 || !isNumeric(value.type) || !isInteger(frequency.type)) return undefined;
  if (!isNumeric(share.type.kind === 'ARRAY' ? share.type.element : share.type)) return undefined;
  const type = share.type.kind === 'ARRAY' ? arrayType(DOUBLE) : DOUBLE;
  const shares = foldConstants(castTo(share, type, 'explicit', at), 'UTC');
  if (
    shares.kind !== 'literal' ||
    ![shares.value].flat().every((each) => each !== null && Number(each) >= 0 && Number(each) <= 1)
  ) {
    throw new FreshetError('The percentage of PERCENTILE must be a constant from 0 to 1.', {
      at,
      hint: 'Write 0.5 for the median, or ARRAY[0.25, 0.75] for several at once.',
    });
  }
  return { args: [coerce(value, DOUBLE, at), shares, frequency], type };
};

/** The first argument says what becomes of a NULL. It goes last, and the value is turned into JSON. */
function json(width: number): Resolver {
  return ([onNull, ...args], at) => {
    if (args.length !== width || (width === 2 && !isString(args[0].type))) return undefined;
    const value = args[width - 1];
    const isJson = value.kind === 'call' && (value.name === 'JSON_OBJECT' || value.name === 'JSON_ARRAY');
    const text = isJson ? value : resolveCall('JSON_STRING', [value], { at, timeZone: 'UTC' });
    return { args: [...args.slice(0, -1), text, onNull], type: jsonType };
  };
}

const neighbour: Resolver = ([value, offset = literal(1, INT), fallback, ...rest], at) => {
  if (!value || rest.length > 0 || !anyType(value.type) || !isInteger(offset.type)) return undefined;
  const type = nullableType(withoutTimeAttribute(value.type));
  const otherwise = fallback ? castTo(fallback, type, 'explicit', at) : literal(null, type);
  return {
    args: [value, offset, otherwise],
    type: withNullability(type, value.type.nullable || otherwise.type.nullable),
  };
};

const ntile: Resolver = (args) => {
  const [tiles] = args;
  const fits = args.length === 1 && tiles.kind === 'literal' && isInteger(tiles.type) && Number(tiles.value) > 0;
  return fits ? { args, type: notNull(BIGINT) } : undefined;
};

function entry(signature: string, help: string, resolve: Resolver, positional = false): AggregateEntry {
  return { name: signature.slice(0, signature.indexOf('(')), signature, help, resolve, positional };
}

export const aggregateEntries: readonly AggregateEntry[] = [
  entry('COUNT(*) | COUNT(x)', 'How many rows there are, or how many in which x is not NULL.', count),
  entry(
    'APPROX_COUNT_DISTINCT(x)',
    'How many different values there are. Here it is exact.',
    unary(anyType, () => notNull(BIGINT), false),
  ),
  entry('SUM(number)', 'The sum. An integer wraps at its own width.', unary(isNumeric, sumType)),
  entry('AVG(number)', 'The mean. That of integers is rounded towards zero.', unary(isNumeric, meanType)),
  entry('MIN(x)', 'The lowest value, of any type but a collection or a row.', extreme),
  entry('MAX(x)', 'The highest value, of any type but a collection or a row.', extreme),
  entry('VAR_POP(number)', 'The variance of a population.', spread(false)),
  entry('VAR_SAMP(number)', 'The variance of a sample.', spread(true)),
  entry('VARIANCE(number)', 'The same as VAR_SAMP.', spread(true)),
  entry('STDDEV_POP(number)', 'The standard deviation of a population.', spread(false)),
  entry('STDDEV_SAMP(number)', 'The standard deviation of a sample.', spread(true)),
  entry('STDDEV(number)', 'The same as STDDEV_SAMP.', spread(true)),
  entry('FIRST_VALUE(x)', 'The first value that is not NULL.', unary(anyType, sameType)),
  entry('LAST_VALUE(x)', 'The last value that is not NULL.', unary(anyType, sameType)),
  entry(
    'SINGLE_VALUE(x)',
    'The value in the only row. A second row is an error.',
    unary(() => true, nullableType, false),
  ),
  entry(
    'COLLECT(x)',
    'A multiset of the values that are not NULL.',
    unary(anyType, (element) => ({ kind: 'MULTISET', element, nullable: false }), false),
  ),
  entry(
    'ARRAY_AGG(x [IGNORE NULLS])',
    'An array of the values, in order of arrival.',
    unary(anyType, arrayType, false),
  ),
  entry('LISTAGG(string [, separator])', 'The strings joined, by commas unless a separator is given.', listAgg),
  entry('PERCENTILE(number, percentage [, frequency])', 'The exact percentile, or an array of several.', percentile),
  entry('JSON_ARRAYAGG(x [NULL | ABSENT ON NULL])', 'A JSON array of the values.', json(1)),
  entry(
    'JSON_OBJECTAGG(KEY string VALUE x [NULL | ABSENT ON NULL])',
    'A JSON object with a member for each row.',
    json(2),
  ),
  entry('ROW_NUMBER()', "The row's position in its partition, from 1.", nullary(BIGINT), true),
  entry('RANK()', 'The position of the first row that ties with this one.', nullary(BIGINT), true),
  entry('DENSE_RANK()', 'The rank, with no gaps after ties.', nullary(BIGINT), true),
  entry('PERCENT_RANK()', 'The rank, scaled to run from 0 to 1.', nullary(DOUBLE), true),
  entry('CUME_DIST()', 'The share of the rows that come before this one or tie with it.', nullary(DOUBLE), true),
  entry('NTILE(positive integer)', 'Which of so many equal parts of the partition the row is in, from 1.', ntile, true),
  entry('LAG(x [, offset [, default]])', 'The value in an earlier row of the partition.', neighbour, true),
  entry('LEAD(x [, offset [, default]])', 'The value in a later row of the partition.', neighbour, true),
];

const entries = new Map(aggregateEntries.map((each) => [each.name, each]));

const canonicalNames = new Map([
  ['VARIANCE', 'VAR_SAMP'],
  ['STDDEV', 'STDDEV_SAMP'],
  ['APPROX_COUNT_DISTINCT', 'COUNT'],
]);

const ignoresRepeats = new Set(['MIN', 'MAX', 'FIRST_VALUE']);

export function isAggregate(name: string): boolean {
  return entries.has(name.toUpperCase());
}

export interface AggregateSite {
  readonly distinct: boolean;
  readonly filter?: Expression;
  readonly at?: Place;
  readonly over: boolean;
  /** Set when there is a GROUP BY, so that no group is empty. */
  readonly grouped: boolean;
}

export function resolveAggregate(written: string, args: readonly Expression[], site: AggregateSite): AggregateCall {
  const { filter, at } = site;
  const found = entries.get(written.toUpperCase());
  if (!found)
    throw new FreshetError(`${written} is not an aggregate function.`, { at, hint: 'SHOW FUNCTIONS lists them.' });
  if (found.positional && !site.over) {
    throw new FreshetError(`${found.name} needs an OVER clause.`, {
      at,
      hint: 'Add OVER (PARTITION BY … ORDER BY …).',
    });
  }
  if ((found.positional && (site.distinct || filter)) || (site.distinct && args.length === 0)) {
    const what = site.distinct ? 'DISTINCT' : 'FILTER';
    throw new FreshetError(`${what} has no meaning in this call of ${found.name}.`, { at, hint: 'Remove it.' });
  }
  const resolved = found.resolve(args, at);
  if (!resolved) {
    const types = args.filter((arg) => arg.type.kind !== 'SYMBOL').map((arg) => typeName(nullableType(arg.type)));
    throw new FreshetError(`${found.name} cannot be applied to (${types.join(', ')}).`, {
      at,
      hint: `Write ${found.signature}.`,
    });
  }
  const name = canonicalNames.get(found.name) ?? found.name;
  const mayBeNull = !site.grouped || site.over || filter !== undefined || args[0]?.type.nullable;
  return {
    name,
    args: resolved.args,
    distinct: (site.distinct || found.name === 'APPROX_COUNT_DISTINCT') && !ignoresRepeats.has(name),
    filter,
    type: resolved.followsArgument ? withNullability(resolved.type, mayBeNull) : resolved.type,
    at,
  };
}
