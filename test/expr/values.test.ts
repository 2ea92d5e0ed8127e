import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileKey } from '../../engine/expr/key.ts';
import { addMonths, dayMs, dayOfMonth, daysOfDate, monthOf, yearOf } from '../../engine/types/calendar.ts';
import { equalityOf } from '../../engine/types/compare.ts';
import { BIGINT, BYTES, DATE, INT, STRING } from '../../engine/types/data-type.ts';
import { decimalToText, parseDecimal } from '../../engine/types/decimal.ts';
import { addBigint, divideBigint, multiplyBigint, remainderExact } from '../../engine/types/integer.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { timeZoneOf } from '../../engine/types/time-zone.ts';
import { toInteger } from '../../engine/types/value.ts';

const seed = 20_261;
const longs = fc.oneof(...[4n, 27n, 53n, 63n].map((bits) => fc.bigInt(-(2n ** bits), 2n ** bits - 1n)));

test.each([
  ['+', addBigint, (a, b) => a + b],
  ['*', multiplyBigint, (a, b) => a * b],
  ['/', divideBigint, (a, b) => a / b],
  ['%', remainderExact, (a, b) => a % b],
])('BIGINT %s is 64-bit arithmetic, in the canonical form', (_, fast, obvious) => {
  const property = fc.property(longs, longs, (a, b) => {
    fc.pre(b !== 0n);
    expect(fast(toInteger(a), toInteger(b))).toBe(toInteger(BigInt.asIntN(64, obvious(a, b))));
  });
  fc.assert(property, { seed, numRuns: 1000 });
});

test('a DECIMAL reads back as it was written, and a huge exponent costs nothing', () => {
  const property = fc.property(longs, fc.nat(30), (unscaled, scale) => {
    expect(parseDecimal(decimalToText(toInteger(unscaled), scale), 38, scale)).toBe(toInteger(unscaled));
  });
  fc.assert(property, { seed });
  expect([parseDecimal('1e999999999', 38, 0), parseDecimal('1e-999999999', 38, 0)]).toEqual([null, 0]);
});

test('the calendar agrees with Date', () => {
  for (let days = -800_000; days < 3_000_000; days += 4999) {
    const date = new Date(days * dayMs);
    const parts = [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
    expect([yearOf(days), monthOf(days), dayOfMonth(days), daysOfDate(...parts)]).toEqual([...parts, days]);
  }
  expect(addMonths(daysOfDate(2024, 1, 31), 1)).toBe(daysOfDate(2024, 2, 29));
});

test('a skipped time moves on, and a repeated one is the earlier', () => {
  const zone = timeZoneOf('America/New_York');
  const instant = (local, later) => new Date(zone.toEpochMs(Date.parse(`${local}Z`), later)).toISOString();
  expect(instant('2024-03-10T02:30')).toBe('2024-03-10T07:30:00.000Z');
  expect(instant('2024-11-03T01:30')).toBe('2024-11-03T05:30:00.000Z');
  expect(instant('2024-11-03T01:30', true)).toBe('2024-11-03T06:30:00.000Z');
  expect(() => timeZoneOf('Europe/Pariss')).toThrow("no time zone 'Europe/Pariss'");
});

test.each([
  [[], [], null],
  [[STRING], ['a'], 'a'],
  [[INT, BIGINT], [1, 2], 2 ** 26 + 2],
  [[INT, DATE], [-1, null], '-1,!'],
  [[STRING, BIGINT], ['é', 2n ** 60n], '1:é1152921504606846976,'],
  [[BYTES], [Uint8Array.of(0, 255)], '2:\0\xff'],
  [[arrayType(INT), mapType(STRING, INT)], [[1, null], new Map(Object.entries({ b: 1, a: 2 }))], '[1,!][1:a2,1:b1,]'],
])('the stored form of key %# never changes', (types, row, key) => {
  expect(compileKey(types, [...types.keys()])(row)).toBe(key);
});

test('a key does not depend on the rows before it', () => {
  const id = fc.constantFrom(null, 0, 1, 256, -256, 2 ** 32, 2n ** 60n);
  const rows = fc.sample(fc.tuple(id, fc.constantFrom(null, '', 'a', 'b'), id), { seed, numRuns: 400 });
  const newKeyOf = () => compileKey([BIGINT, STRING, BIGINT], [0, 1, 2]);
  expect(rows.map(newKeyOf())).toEqual(rows.map((row) => newKeyOf()(row)));
});

test('keys are equal exactly when rows are', () => {
  const text = fc.option(fc.string({ unit: fc.constantFrom('!', '1', ':', ','), maxLength: 2 }));
  const number = fc.constantFrom(null, -1, 0, 1, 2 ** 26 - 1, 2 ** 26);
  for (const [types, rows] of [
    [[STRING, STRING], fc.tuple(text, text)],
    [[INT, INT], fc.tuple(number, number)],
  ]) {
    const keyOf = compileKey(types, [0, 1]);
    const equal = equalityOf({ kind: 'ROW', fields: types.map((type) => ({ name: 'x', type })) });
    const sample = fc.sample(rows, { seed, numRuns: 150 });
    expect(sample.filter((a) => sample.some((b) => (keyOf(a) === keyOf(b)) !== equal(a, b)))).toEqual([]);
  }
});
