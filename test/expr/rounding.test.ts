import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileExpression } from '../../engine/expr/compile.ts';
import { column } from '../../engine/expr/expression.ts';
import { resolveCall } from '../../engine/expr/resolve.ts';
import { DOUBLE, INT } from '../../engine/types/data-type.ts';
import { divideRounded, parseExact, powerOfTen } from '../../engine/types/decimal.ts';
import { divideExact } from '../../engine/types/integer.ts';

const env = { timeZone: 'UTC', nowMs: 0, watermarkMs: 0 };
/** Many lie at, or next to, where the rounding changes. */
const doubles = fc
  .tuple(
    fc.constantFrom('', '-'),
    fc.oneof(fc.nat(20), fc.bigInt(0n, 10n ** 14n)),
    fc.constantFrom('', '5', '4999', '5001', '49999999999', '999999999999', '0001', '3', '7'),
    fc.nat(20),
  )
  .map(([sign, head, tail, scale]) => Number(`${sign}${head}${tail}e-${scale}`));

test.each([
  ['ROUND', divideRounded],
  ['TRUNCATE', divideExact],
])('%s of a double goes by its shortest spelling', (name, divide) => {
  const round = compileExpression(resolveCall(name, [column(0, DOUBLE), column(1, INT)], env), env);
  for (const value of fc.sample(doubles, { seed: 1, numRuns: 2000 })) {
    const { unscaled, scale } = parseExact(String(value));
    const places = Array.from({ length: 20 }, (_, i) => i - 2);
    const spelt = (count) =>
      count >= scale ? value + 0 : Number(`${divide(unscaled, powerOfTen(scale - count))}e${-count}`);
    expect(places.map((count) => round([value, count]))).toEqual(places.map(spelt));
  }
});
