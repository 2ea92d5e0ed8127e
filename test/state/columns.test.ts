import { expect, test } from 'vitest';
import { decodeRows, encodeRows } from '../../engine/state/encoding/columns.ts';
import { decodeEnvelope, encodeEnvelope } from '../../engine/state/encoding/envelope.ts';
import { Random } from '../../simulation/random.ts';

const column = (...values) => values.map((value) => [value]);

test.each([
  ['no rows', []],
  ['rows with no columns', [[], []]],
  ['rows of unequal widths', [[1], [1, 'a'], []]],
  ['integers that swing widely', column(0, 2 ** 50, -(2 ** 50), 2 ** 31, -(2 ** 31) - 1, 2 ** 32 + 1, -1, 0)],
  ['integers too large to subtract', column(Number.MAX_SAFE_INTEGER, -Number.MAX_SAFE_INTEGER, 1)],
  ['a negative zero', column(1, -0)],
  ['zeros of both signs', column(0, -0, 0)],
  ['one number', column(1.5, 1.5, 1.5)],
  ['only nulls', column(null, null)],
  ['one number and then another', column(7, 7, 8)],
  ['other numbers', column(1, 0.5, Number.NaN, Infinity, 2n ** 70n)],
  ['strings whose halves of a pair meet', column('', 'é', '\ud83c', '\udf89', '支払い', '', ...'abcdefghijklmnop')],
  ['strings that repeat', column(...Array.from({ length: 600 }, (_, i) => ['on', 'off', '李'][i % 3]))],
  ['strings that stop repeating', column(...Array.from({ length: 600 }, (_, i) => (i < 300 ? 'a' : `b${i}`)))],
  [
    'nulls among the rest',
    [
      [null, 'a', 1, [new Map([[1, new Uint8Array([2])]])]],
      ['b', null, null, null],
    ],
  ],
])('%s come back from their columns', (_, rows) => {
  expect(decodeRows(encodeRows(rows))).toStrictEqual(rows);
});

test('bytes that are compressed already are stored as they are, and text is compressed', () => {
  const random = new Random(1);
  const noise = Buffer.from(Array.from({ length: 50_000 }, () => random.between(0, 255)));
  expect(Buffer.from(encodeEnvelope(noise)).subarray(7).equals(noise)).toBe(true);
  const text = Buffer.from(noise.toString('hex'));
  expect(encodeEnvelope(text).length).toBeLessThan(0.7 * text.length);
  expect(text.equals(decodeEnvelope(encodeEnvelope(text), 'The text'))).toBe(true);
});
