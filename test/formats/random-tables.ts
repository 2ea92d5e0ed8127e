// Tables of random types and values, the same for the same seed.
import fc from 'fast-check';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, isString, mapType } from '../../engine/types/kinds.ts';
import { toInteger } from '../../engine/types/value.ts';
import { configure, rowType } from './decoding.ts';

/** FUZZ_SCALE=100 makes a long run. */
export const seeds = (count) => Array.from({ length: count * Number(process.env.FUZZ_SCALE ?? 1) }, (_, i) => i + 1);

export const TIME = { kind: 'TIME', precision: 3, nullable: true };
export const plainTypes = [T.BOOLEAN, T.INT, T.BIGINT, T.FLOAT, T.DOUBLE, T.STRING, T.BYTES];
const decimals = [T.decimalType(1, 0), T.decimalType(9, 2), T.decimalType(18, 18), T.decimalType(38, 10)];
/** Those that Flink's Avro files can hold. */
export const flinkTypes = [...plainTypes, ...decimals, T.TINYINT, T.SMALLINT, T.DATE, TIME, T.timestampType(3)];
export const allTypes = [
  ...flinkTypes,
  T.timestampType(6),
  T.timestampType(9),
  T.timestampLtzType(3),
  T.timestampLtzType(6),
];

const text = fc.oneof(
  { weight: 4, arbitrary: fc.string({ unit: fc.constantFrom(...'ab 1,"\\\n\0é日😀\ufeff'), maxLength: 9 }) },
  { weight: 1, arbitrary: fc.constantFrom('__proto__', 'constructor', 'null', '0', '-1') },
);
const signed = (bits) => fc.bigInt(-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n).map(toInteger);
const bitsOf = { TINYINT: 8n, SMALLINT: 16n, INT: 32n, BIGINT: 64n };

function presentValues(type, nullsInside) {
  const part = (one) => (nullsInside ? valuesOf(one, true) : presentValues(one, false));
  const length = { minLength: nullsInside ? 0 : 1, maxLength: 3 };
  switch (type.kind) {
    case 'BOOLEAN':
      return fc.boolean();
    case 'FLOAT':
      return fc.float();
    case 'DOUBLE':
      return fc.double();
    case 'VARCHAR':
      return text;
    case 'VARBINARY':
      return fc.uint8Array({ maxLength: 6 });
    case 'DECIMAL':
      return fc.bigInt(1n - 10n ** BigInt(type.precision), 10n ** BigInt(type.precision) - 1n).map(toInteger);
    case 'DATE':
      return fc.integer({ min: -700_000, max: 2_900_000 });
    case 'TIME':
      return fc.nat(86_399_999);
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const nanosEach = 10n ** BigInt(9 - type.precision);
      const counts = fc.bigInt(-(2n ** 62n) / nanosEach, 2n ** 62n / nanosEach);
      return counts.map((count) => (type.precision > 3 ? count * nanosEach : Number(count)));
    }
    case 'ARRAY':
      return fc.array(part(type.element), length);
    case 'MAP':
    case 'MULTISET': {
      const entry = fc.tuple(presentValues(type.key ?? type.element, false), type.value ? part(type.value) : fc.nat(9));
      // Keys are sorted, since no format promises their order.
      return fc.array(entry, length).map((entries) => new Map(entries.sort(([a], [b]) => (a < b ? -1 : 1))));
    }
    case 'ROW':
      return fc.tuple(...type.fields.map((field) => part(field.type)));
    default:
      return signed(bitsOf[type.kind]);
  }
}

function valuesOf(type, nullsInside) {
  return type.nullable ? fc.option(presentValues(type, nullsInside)) : presentValues(type, nullsInside);
}

/** `collections` says what may be in an array or a map: anything, or only a present value that is no collection. */
export function randomTable(
  seed,
  { scalars, keys = [T.STRING], collections = 'any', multisets = true, depth = 3, rowCount = 40 },
) {
  const named = (types) => Object.fromEntries(types.map((type, i) => [`c${i}`, type]));
  function types(levels, inCollection = false) {
    const scalar = fc.constantFrom(...scalars);
    if (levels === 0) return scalar;
    const row = fc.array(types(levels - 1), { minLength: 1, maxLength: 3 }).map((all) => rowType(named(all)));
    if (inCollection && collections !== 'any') return fc.oneof(scalar, row);
    const part = types(levels - 1, true);
    const multiset = fc
      .constantFrom(...keys.filter(isString))
      .map((element) => ({ kind: 'MULTISET', element, nullable: true }));
    const map = fc.tuple(fc.constantFrom(...keys), part).map(([key, value]) => mapType(key, value));
    return fc.oneof({ weight: 5, arbitrary: scalar }, row, part.map(arrayType), map, multisets ? multiset : row);
  }
  const column = fc.tuple(types(depth), fc.nat(4)).map(([type, n]) => T.withNullability(type, n > 0));
  const columns = fc.sample(column, { seed, numRuns: 8, unbiased: true });
  const isAny = collections === 'any';
  const row = fc.tuple(...columns.map((type) => (isAny ? valuesOf(type, true) : presentValues(type, false))));
  return { types: named(columns), rows: fc.sample(row, { seed, numRuns: rowCount }) };
}

export async function fileOfTable(name, { types, rows }, options = {}) {
  const encoder = await configure(name, types, options).encoder({ timeZone: 'UTC' });
  const pieces = [rows.slice(0, 7), rows.slice(7)].map((part) => encoder.encodePiece({ rows: part, kinds: null }));
  return (await encoder.finishFile(pieces)).subarray();
}
