// Holds the kernels' numbers against JavaScript's own, in all their digits.
import { expect, test } from 'vitest';
import { ColumnBatch } from '../../engine/types/batch.ts';
import { ValueColumn } from '../../engine/types/column.ts';
import * as T from '../../engine/types/data-type.ts';
import { doubleToText, shortestFloat } from '../../engine/types/float.ts';
import { toInteger } from '../../engine/types/value.ts';
import { Random } from '../../simulation/random.ts';
import { configure, decodeFile } from './decoding.ts';
import { seeds } from './random-tables.ts';

const bits = new BigInt64Array(1);
const double = new Float64Array(bits.buffer);

function stepped(value, steps) {
  double[0] = value;
  bits[0] += BigInt(steps);
  return double[0];
}

/** Of any length, and next to short ones and to powers of two and ten. */
function doubles(random) {
  const digits = (count) => Array.from({ length: count }, () => random.between(0, 9)).join('');
  const kinds = [
    () => Number(`0.${digits(20)}e${random.between(-5, 9)}`),
    () => Number(`1${digits(random.between(0, 16))}e${random.between(-25, 10)}`),
    () => 2 ** random.between(-12, 64),
    () => 10 ** random.between(-4, 8),
    () => random.between(1, 2 ** 30) / 2 ** random.between(0, 30),
  ];
  return Array.from({ length: 20_000 }, (_, i) => stepped(kinds[i % 5](), random.between(-2, 2)) * (i % 3 ? 1 : -1));
}

/** Spellings that lie exactly between two doubles, or a last digit away. */
function middles(random) {
  return Array.from({ length: 2000 }, () => {
    const odd = 2n ** 53n + 2n * BigInt(random.between(0, 2 ** 30)) + 1n;
    const places = random.between(0, 4);
    return `${odd * 5n ** BigInt(places) + BigInt(random.between(-1, 1))}e-${places}`;
  });
}

test.each(seeds(3))('a double is written in its shortest spelling (%i)', async (seed) => {
  const values = doubles(new Random(seed));
  const encoder = await configure('csv', { v: T.DOUBLE }).encoder({ timeZone: 'UTC' });
  const piece = encoder.encodePiece(new ColumnBatch([new ValueColumn(values)], values.length));
  expect(Buffer.from(piece).toString().trimEnd().split('\n')).toEqual(values.map(doubleToText));
});

test.each(seeds(3))('any spelling is read as the nearest double (%i)', async (seed) => {
  const random = new Random(seed);
  const spell = (value) => [
    String(value),
    value.toPrecision(random.between(14, 21)),
    value.toExponential(random.between(0, 19)).toUpperCase(),
  ];
  const texts = ['0.5', '-0e0', '1e-400', ...doubles(random).flatMap(spell), ...middles(random)];
  const files = { json: texts.map((text) => `{"v":${text}}`), csv: texts };
  for (const [format, lines] of Object.entries(files)) {
    const { rows } = await decodeFile(format, { v: T.DOUBLE }, lines.join('\n'));
    expect(texts.filter((text, i) => !Object.is(rows[i][0], Number(text)))).toEqual([]);
    const floats = await decodeFile(format, { v: T.FLOAT }, lines.join('\n'));
    expect(texts.filter((text, i) => !Object.is(floats.rows[i][0], Math.fround(Number(text))))).toEqual([]);
  }
});

test.each([
  ['json', '{"v":0.5}\n{"v":0.1234567890123456789}'],
  ['csv', '0.5\n0.1234567890123456789'],
])('strict %s still refuses digits that a double drops', async (format, text) => {
  const { rows, bad } = await decodeFile(format, { v: T.DOUBLE }, text, { options: { strict: 'true' } });
  expect([rows, bad.length]).toEqual([[[0.5]], 1]);
});

test.each(seeds(3))("a float's shortest spelling is that which rounding its text gives (%i)", (seed) => {
  function byText(value) {
    const candidates = [2, 3, 4, 5, 6, 7, 8].map((digits) => Number(value.toPrecision(digits)));
    const isSame = (double) => Math.fround(double) === value;
    const standsFor = (one) => one === value || (isSame(one) && Math.fround(2 * one - value) !== 2 * one - value);
    return candidates.find(standsFor) ?? Number(value.toPrecision(9));
  }
  const floats = doubles(new Random(seed)).map(Math.fround);
  expect(floats.map(shortestFloat)).toEqual(floats.map(byText));
});

test.each(['json', 'csv'])(
  '%s holds a BIGINT of any length exactly, and refuses one that is too long',
  async (format) => {
    const edges = [10n ** 15n, 2n ** 53n, 10n ** 18n, 2n ** 63n, 10n ** 19n, 2n ** 64n];
    const values = [7n, ...edges.flatMap((edge) => [edge - 1n, edge, edge + 1n]).flatMap((value) => [value, -value])];
    const fitting = values.filter((value) => BigInt.asIntN(64, value) === value);
    for (const some of [values, fitting.filter((value) => value > -(2n ** 63n))]) {
      const lines = some.map((value) => (format === 'json' ? `{"v":${value}}` : value));
      const { rows, bad } = await decodeFile(format, { v: T.BIGINT }, lines.join('\n'));
      expect(rows).toEqual(some.filter((value) => fitting.includes(value)).map((value) => [toInteger(value)]));
      expect(rows.length + bad.length).toBe(some.length);
    }
  },
);
