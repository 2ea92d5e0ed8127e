import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonReaders, recordDecoder } from '../../engine/formats/json/codec.ts';
import { readJsonOptions } from '../../engine/formats/json/options.ts';
import { sharedKernel } from '../../engine/formats/kernel/kernel.ts';
import { Options } from '../../engine/support/options.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { configure, fieldsOf, fileOf, rowType } from './decoding.ts';
import { allTypes, randomTable, seeds } from './random-tables.ts';
import { edit, encode, mutated, nested, rowsOf, sample, typesOf } from './samples.ts';

const everyColumn = (types) => Object.keys(types).map((_, i) => [i]);

/** All that a reader of the file can observe, and how many records took the general path. */
async function read(
  types,
  content,
  { fast, columns = everyColumn(types), failOnMissingField = false, isStream = false },
) {
  const seen = { rows: [], errors: [], misfits: [], notices: new Set(), lines: [] };
  const listener = {
    bad: ({ error }) => seen.errors.push([error.message, error.at?.line, error.at?.column]),
    kept: (_flaw, explain) => seen.misfits.push([explain().at?.line, explain().message]),
    notice: (text) => seen.notices.add(text),
  };
  const options = { ...readJsonOptions(new Options({ options: {} })), failOnMissingField };
  const readers = jsonReaders(fieldsOf(types), options, { columns, timeZone: 'UTC', listener });
  let generalCount = 0;
  const general = (record, output) => {
    readers.general(record, output);
    generalCount++;
  };
  const decoder = recordDecoder({ fast: fast ? readers.fast : undefined, general }, options, listener);
  if (isStream) seen.rows.push(...(await decoder.decodeMessages([content])).batch.rows);
  for await (const { batch, position } of isStream ? [] : decoder.decodeFile(fileOf(content))) {
    seen.rows.push(...batch.rows);
    seen.lines.push(position.line);
  }
  return { seen, generalCount };
}

/** Gives how many rows the fast path read by itself. */
async function expectAgreement(types, lines, options = {}) {
  const content = Buffer.concat(lines.flatMap((line) => [Buffer.from(line), Buffer.from('\n')]));
  const fast = await read(types, content, { ...options, fast: true });
  expect(fast.seen).toEqual((await read(types, content, { ...options, fast: false })).seen);
  return fast.seen.rows.length - fast.generalCount;
}

test.each([
  ['every column', {}],
  ['some paths', { columns: [[8, 1], null, [0], [6], [0]] }],
  ['a row and a part of it', { columns: [[8], [8, 0]] }],
  ['nothing of a row', { columns: [[1]] }],
  ['fields that must be there', { columns: [[8, 1], [0], [7]], failOnMissingField: true }],
])('the fast JSON path agrees with the general one on damaged records, reading %s', async (_, options) => {
  const { messages } = await encode('json', nested, {}, rowsOf(nested, 50));
  expect(await expectAgreement(typesOf(nested), messages, options)).toBe(messages.length);
  const damaged = sample(fc.array(edit, { maxLength: 2 }), 3000).map((edits, i) => mutated(messages[i % 50], edits));
  expect(await expectAgreement(typesOf(nested), damaged, options)).toBeGreaterThan(100);
});

const digits = (maxLength) => fc.string({ unit: fc.constantFrom(...'00123456789'), maxLength });
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const oneOf = (...texts) => fc.constantFrom(...texts);
const optional = (text) => fc.oneof(oneOf(''), text);

const numbers = joined(
  oneOf('', '', '-'),
  digits(18),
  optional(joined(oneOf('.'), digits(9))),
  oneOf('', '', '', 'e2'),
);
const dates = joined(
  oneOf('2024-', '1900-', '0000-', '202-'),
  oneOf('02-', '12-', '13-'),
  oneOf('01', '28', '29', '00'),
);
const timestamps = joined(
  oneOf('"'),
  dates,
  oneOf(' ', 'T', 'T', '_'),
  oneOf('00:00:', '23:59:', '23:59:', '24:00:', '01:60:'),
  oneOf('00', '59', '59', '60'),
  optional(joined(oneOf('.'), digits(11))),
  oneOf('"', '"', 'Z"', '+01:30"', '-17:00"', '+19:00"'),
);

test.each([
  [T.TINYINT, oneOf('127', '128', '-128', '-129', '-0', '1.0', '"1"', 'true')],
  [T.INT, numbers],
  [T.BIGINT, numbers],
  [T.FLOAT, numbers],
  [T.DOUBLE, fc.oneof(numbers, oneOf('-0', '-0.0'))],
  [T.decimalType(9, 3), numbers],
  [T.decimalType(38, 18), numbers],
  [T.BOOLEAN, oneOf('true', 'false', 'fals', 'truer', '"true"', '1', 'null', 'nullx')],
  [T.DATE, joined(oneOf('"'), dates, oneOf('"', '"', ' "'))],
  [T.timestampType(0), timestamps],
  [T.timestampType(9), timestamps],
  [{ ...T.timestampType(3), kind: 'TIMESTAMP_LTZ' }, timestamps],
])('both paths read the spellings of %j alike, and pass them alike', async (type, values) => {
  const lines = sample(values, 500).map((value) => `{"v":${value},"w":1}`);
  expect(await expectAgreement({ v: type, w: T.INT }, lines)).toBeGreaterThan(5);
  expect(await expectAgreement({ v: type, w: T.INT }, lines, { columns: [[1]] })).toBeGreaterThan(5);
});

const marked = oneOf('1.500', '1,500', '2.5', '2,5', '12', '007', '1.234,5', '1e2', '', ' 1', '-0', 'true', '1.0');

test.each([T.INT, T.BIGINT, T.DOUBLE, T.FLOAT, T.decimalType(9, 3), T.BOOLEAN])(
  'both paths read a $kind in quotes alike, in files and in streams, whichever marks came before',
  async (type) => {
    const types = { v: arrayType(type) };
    const texts = fc.array(fc.oneof(marked, marked, numbers), { minLength: 1, maxLength: 2 });
    // A line end within a record leaves it to the general path.
    const line = fc.tuple(oneOf('', '', '', '\n'), texts).map(([end, v]) => `{${end}"v":${JSON.stringify(v)}}`);
    let fastCount = 0;
    for (const lines of sample(fc.array(line, { minLength: 8, maxLength: 12 }), 60)) {
      fastCount += await expectAgreement(types, lines);
      await expectAgreement(types, lines, { isStream: true });
    }
    expect(fastCount).toBeGreaterThan(10);
  },
);

test('keys of any length, order and spacing stay on the fast path', async () => {
  const names = [...Array.from({ length: 40 }, (_, i) => 'k'.repeat(i + 1)), 'größe', 'say "hi"'];
  const types = { ...Object.fromEntries(names.map((name) => [name, T.INT])), inner: rowType({ k: T.INT }) };
  const blanks = oneOf('', '', ' ', ' \t ');
  const records = fc.tuple(fc.shuffledSubarray([...names, 'stranger', 'fremdé']), blanks, blanks);
  const lines = sample(records, 300).map(([keys, before, after]) => {
    const members = keys.map((key, i) => `${JSON.stringify(key)}${before}:${after}${i}`);
    return `{${after}${[...members, `"inner":{${before}}`].join(`${before},${after}`)}${before}}`;
  });
  const columns = [...everyColumn(types).slice(0, -1), [names.length, 0]];
  expect(await expectAgreement(types, lines, { columns })).toBeGreaterThan(0.99 * lines.length);
});

test('ever new keys, which overfill what the kernel remembers, change no row', async () => {
  const lines = Array.from({ length: 20_000 }, (_, i) => `{"key ${i}":0,"inner":{"other ${i}":[],"n":${i}}}`);
  expect(await expectAgreement({ inner: rowType({ n: T.INT }) }, lines, { columns: [[0, 0]] })).toBeGreaterThan(19_900);
});

test.each(seeds(12))('both paths agree on damaged records of a random table (%i)', async (seed) => {
  const { types, rows } = randomTable(seed, { scalars: allTypes });
  const encoder = await configure('json', types).encoder({ timeZone: 'UTC' });
  const messages = await encoder.encodeMessages({ rows, kinds: null });
  expect(await expectAgreement(types, messages)).toBe(rows.length);
  const damaged = sample(fc.array(edit, { maxLength: 2 }), 400).map((edits, i) => mutated(messages[i % 40], edits));
  await expectAgreement(types, damaged, { failOnMissingField: seed % 2 === 0 });
});

test('both paths read escapes and bytes beyond ASCII alike, as values and as keys that may repeat', async () => {
  const escapes = [
    '\\n',
    '\\/',
    '\\u0000',
    '\\u00e9',
    '\\u20AC',
    '\\ud83d',
    '\\ude00',
    '\\ud83d\\uDE00',
    '\\u12',
    '\\x',
  ];
  const sequences = ['c3a9', 'c080', 'e0a080', 'e08080', 'eda080', 'efbfbd', 'f09f9880', 'f0808080', 'f4908080', '80'];
  const piece = oneOf(
    'a',
    'a'.repeat(15),
    ...escapes,
    ...sequences.map((hex) => Buffer.from(hex, 'hex').toString('latin1')),
  );
  const texts = fc.array(piece, { maxLength: 2 }).map((pieces) => pieces.join(''));
  const lines = sample(fc.tuple(texts, texts, oneOf('a', '\\u0061', '')), 3000).map(([value, key, other]) =>
    Buffer.from(`{"s":"${value}","m":{"${key}":1,"${other}":2}}`, 'latin1'),
  );
  const types = { s: T.STRING, m: mapType(T.STRING, T.INT) };
  expect(await expectAgreement(types, lines)).toBeGreaterThan(300);
  // Only then can a map be written from its columns.
  expect(await expectAgreement(types, ['{"m":{"a":1,"b":2,"\\u0061":3}}'])).toBe(0);
});

test('many small records, a record of megabytes and one of 5,000 columns are read whole', async () => {
  const lines = [...Array(20_000).fill('{"s":""}'), `{"s":"${'x'.repeat(3_000_000)}"}`, '{"s":"last"}'];
  expect(await expectAgreement({ s: T.STRING }, lines)).toBe(lines.length);
  const wide = Object.fromEntries(Array.from({ length: 5000 }, (_, i) => [`c${i}`, T.INT]));
  expect((await read(wide, '{"c4999":7}', { fast: true })).seen.rows[0][4999]).toBe(7);
});

test('records that the kernel gives up leave nothing behind in its memory', async () => {
  const { memory } = sharedKernel('JSON', () => {}).exports;
  const before = memory.buffer.byteLength;
  const record = `{"s":"${'x'.repeat(10_000)}",\n"n":1}\n`;
  const { generalCount } = await read({ s: T.STRING }, record.repeat(before / 10_000 + 100), { fast: true });
  expect(generalCount).toBeGreaterThan(before / 10_000);
  expect(memory.buffer.byteLength).toBeLessThan(before + 2 ** 20);
});
