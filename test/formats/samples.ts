import fc from 'fast-check';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { toInteger } from '../../engine/types/value.ts';
import { configure, rowType } from './decoding.ts';

/** FUZZ_SCALE=100 makes a long run. */
const scale = Number(process.env.FUZZ_SCALE ?? 1);
export const sample = (arbitrary, count) => fc.sample(arbitrary, { seed: 11, numRuns: count * scale });

const text = fc.string({ unit: fc.constantFrom(...'ab ,;"\\\n\té日😀'), maxLength: 12 });
export const long = fc.oneof(fc.integer().map(BigInt), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)).map(toInteger);
export const simple = {
  n: [T.INT, fc.integer()],
  big: [T.BIGINT, long],
  real: [
    T.DOUBLE,
    fc.oneof(
      fc.double(),
      fc.integer().map((cents) => cents / 100),
    ),
  ],
  price: [T.decimalType(20, 2), long],
  ok: [T.BOOLEAN, fc.boolean()],
  day: [T.DATE, fc.integer({ min: -700_000, max: 2_900_000 })],
  time: [T.timestampType(3), fc.integer({ min: -1e12, max: 1e13 })],
  name: [T.STRING, text],
};
export const nested = {
  ...simple,
  inner: [rowType({ a: T.INT, b: T.STRING }), fc.tuple(fc.option(fc.integer()), fc.option(text))],
  list: [arrayType(T.STRING), fc.array(fc.option(text), { maxLength: 3 })],
  map: [mapType(T.STRING, T.INT), fc.array(fc.tuple(text, fc.integer()), { maxLength: 2 }).map((all) => new Map(all))],
};
export const typesOf = (columns) => Object.fromEntries(Object.entries(columns).map(([name, [type]]) => [name, type]));
export const rowsOf = (columns, count) =>
  sample(fc.tuple(...Object.values(columns).map(([, values]) => fc.option(values))), count);

export async function encode(name, columns, options, rows) {
  const encoder = await configure(name, typesOf(columns), options).encoder({ timeZone: 'UTC' });
  const batch = { rows, kinds: null };
  return {
    messages: await encoder.encodeMessages(batch),
    file: (await encoder.finishFile([encoder.encodePiece(batch)])).subarray(),
  };
}

export const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.constantFrom('', ...'{}[]",:\\ \n-.e0159\0ÿ', 'null', '"N":1,', '"n":2,'),
);

export function mutated(bytes, edits) {
  return edits.reduce((result, [place, removed, inserted]) => {
    const at = place % (result.length + 1);
    return Buffer.concat([result.subarray(0, at), Buffer.from(inserted, 'latin1'), result.subarray(at + removed)]);
  }, bytes);
}
