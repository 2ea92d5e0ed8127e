import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fieldPrinter } from '../../engine/formats/text/field-text.ts';
import { numberWriter } from '../../engine/formats/text/number-writer.ts';
import { ByteWriter } from '../../engine/state/encoding/bytes.ts';
import * as T from '../../engine/types/data-type.ts';
import { sample } from './samples.ts';

const round = fc.tuple(fc.integer({ min: -900, max: 900 }), fc.nat(12), fc.integer({ min: -1, max: 1 }));
const numbers = sample(
  fc.oneof(
    fc.maxSafeInteger(),
    round.map(([n, zeros, off]) => n * 10 ** zeros + off),
  ),
  2000,
);

test.each([T.BIGINT, ...[0, 1, 2, 6, 7, 18].map((scale) => T.decimalType(38, scale))])(
  'digits that are written straight to bytes are those of the text of %j',
  (type) => {
    const [kept, stripped] = [true, false].map((plainDecimals) => fieldPrinter(type, { plainDecimals }));
    const trimmed = (value) => (type.scale ? kept(value).replace(/\.?0*$/, '') : kept(value));
    const out = new ByteWriter();
    for (const [zeros, print] of Object.entries({ kept, stripped, trimmed })) {
      const write = numberWriter(type, print, zeros);
      const written = numbers.map((value) => {
        write(out, value);
        return out.takeLatin1();
      });
      expect(written).toEqual(numbers.map(print));
    }
  },
);
