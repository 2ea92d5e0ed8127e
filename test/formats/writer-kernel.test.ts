// Holds the kernel that writes JSON and CSV against the writers of rows.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharedWriterKernel } from '../../engine/formats/kernel/writer-kernel.ts';
import { ColumnBatch, plainBatch } from '../../engine/types/batch.ts';
import { ListColumn, NanosColumn, NumberColumn, ValueColumn } from '../../engine/types/column.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { configure, textColumn } from './decoding.ts';

const encoderOf = (type, options = {}) => configure('json', { v: type }, options).encoder({ timeZone: 'UTC' });
const csvOptions = [
  {},
  { 'null-literal': 'xx', 'field-delimiter': ';', 'allow-comments': 'true' },
  { 'null-literal': '', 'field-delimiter': '\\t', 'quote-character': '\\u0001', 'escape-character': '-' },
  { 'null-literal': '0', 'write-bigdecimal-in-scientific-notation': 'false' },
  { 'null-literal': 'N/A', 'field-delimiter': 'E' },
  { 'null-literal': 'true', 'field-delimiter': '.' },
  { 'null-literal': '0001-01-01', 'write-bigdecimal-in-scientific-notation': 'false', 'field-delimiter': '|' },
  { 'write-bigdecimal-in-scientific-notation': 'false', 'disable-quote-character': 'true' },
  { 'decimal-separator': ',' },
];
const csvEncodersOf = (type) =>
  Promise.all(csvOptions.map((options) => configure('csv', { v: type }, options).encoder({ timeZone: 'UTC' })));
const textOf = (encoder, batch) => Buffer.from(encoder.encodePiece(batch)).toString();

function expectSame(encoder, column, length) {
  const batch = new ColumnBatch([column], length);
  expect(textOf(encoder, batch)).toBe(textOf(encoder, plainBatch(batch)));
}

/** Of any length, and often with zeros at the end or next to a power of ten. */
const exact = fc
  .tuple(
    fc.oneof(fc.integer({ min: -1, max: 1 }), fc.integer(), fc.maxSafeInteger()),
    fc.nat(15),
    fc.constantFrom(0, 0, -1),
  )
  .map(([digits, zeros, less]) => digits * 10 ** zeros + less)
  .filter(Number.isSafeInteger);
const double = fc.oneof(
  fc.double(),
  fc.constantFrom(0, -0, 1e-3, 1e7, 0.1 + 0.2),
  fc.tuple(exact, fc.nat(12)).map(([digits, places]) => digits / 10 ** places),
);
const days = fc.oneof(
  fc.integer({ min: -800_000, max: 3_000_000 }),
  fc.constantFrom(-719_163, -719_162, 2_932_896, 2_932_897),
);
const ms = fc
  .tuple(days, fc.nat(86_399_999), fc.constantFrom(1, 10, 100, 1000))
  .map(([day, time, unit]) => day * 86_400_000 + time - (time % unit));
const iso = { 'timestamp-format.standard': 'ISO-8601' };
const decimals = [0, 1, 2, 6, 7].flatMap((scale) =>
  ['true', 'false'].map((plain) => [T.decimalType(20, scale), exact, { 'encode.decimal-as-plain-number': plain }]),
);

test('the kernel starts', () => {
  expect(sharedWriterKernel()).toBeDefined();
});

test.each([
  [T.BIGINT, exact, {}],
  [T.DOUBLE, double, {}],
  [T.DATE, days, {}],
  [T.timestampType(3), ms, {}],
  [T.timestampLtzType(3), ms, iso],
  ...decimals,
])('a column of $kind is written as its values are (%#)', async (type, values, options) => {
  const numbers = fc.sample(values, { numRuns: 3000, seed: 1 });
  const flags = Uint8Array.from(numbers, (_, i) => Number(i % 50 > 0));
  const others = type.kind === 'BIGINT' ? [null, 2n ** 62n] : [null];
  for (const encoder of [await encoderOf(type, options), ...(await csvEncodersOf(type))]) {
    expectSame(encoder, new NumberColumn(flags, Float64Array.from(numbers)), numbers.length);
    expectSame(encoder, new ValueColumn([...others, ...numbers]), numbers.length);
  }
});

test('a timestamp is written with all its nanoseconds', async () => {
  const nanos = fc.tuple(fc.nat(999_999), fc.nat(6)).map(([count, zeros]) => count - (count % 10 ** zeros));
  const [millis, past] = [ms, nanos].map((values) => fc.sample(values, { numRuns: 3000, seed: 1 }));
  const flags = Uint8Array.from(millis, (_, i) => Number(i % 50 > 0));
  const column = new NanosColumn(new NumberColumn(flags, Float64Array.from(millis)), Int32Array.from(past));
  for (const type of [T.timestampType(9), T.timestampLtzType(6)])
    for (const encoder of [await encoderOf(type, iso), ...(await csvEncodersOf(type))])
      expectSame(encoder, column, 3000);
});

test('text is escaped wherever a character falls among the 16 bytes that are read at once', async () => {
  const ascii = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code));
  const texts = [...ascii, 'é', '\ufeff', '\uffff', '😀', '\u{10ffff}'].flatMap((character) =>
    Array.from({ length: 35 }, (_, at) => 'x'.repeat(at) + character.repeat(1 + (at % 3)) + 'y'.repeat(at % 2)),
  );
  for (const encoder of [await encoderOf(T.STRING), ...(await csvEncodersOf(T.STRING))])
    expectSame(encoder, textColumn(['', ...texts]), texts.length + 1);
});

test('computed text is written as its values are', async () => {
  const encoders = [await encoderOf(T.STRING), ...(await csvEncodersOf(T.STRING))];
  const text = fc.oneof(fc.string({ unit: 'binary-ascii' }), fc.constantFrom(null, 'xx', 'é', '\ud83d', '\ude00'));
  for (const texts of fc.sample(fc.array(text, { minLength: 1, maxLength: 4 }), { numRuns: 200, seed: 1 }))
    for (const encoder of encoders) expectSame(encoder, new ValueColumn(texts), texts.length);
});

test('batches that share columns, and batches that do not, follow one another as the memory grows', async () => {
  const encoder = await encoderOf(arrayType(T.STRING));
  const listOf = (texts) =>
    new ListColumn(Uint8Array.of(1, 1), Int32Array.of(0, 1, 0, texts.length), textColumn(texts));
  const columns = [10, 300_000, 5].map((size) => listOf(['😀'.repeat(size), '\0'.repeat(size), `${size}`]));
  for (const which of [0, 0, 1, 0, 1, 1, 2, 0, 2]) expectSame(encoder, columns[which].take(Int32Array.of(1, 0, 1)), 3);
});

test('a value that cannot be written fails only the batches that hold it', async () => {
  const encoder = await encoderOf(mapType(T.STRING, T.INT));
  const column = new ValueColumn([new Map([[null, 1]]), new Map([['a', 2]])]);
  expect(() => textOf(encoder, new ColumnBatch([column], 2))).toThrow('NULL key');
  expect(textOf(encoder, new ColumnBatch([column.take(Int32Array.of(1))], 1))).toBe('{"v":{"a":2}}\n');
});
