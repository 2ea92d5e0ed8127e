import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvTable, tableDecoder } from '../../engine/formats/csv/codec.ts';
import { readOptions } from '../../engine/formats/csv/options.ts';
import { Options } from '../../engine/support/options.ts';
import * as T from '../../engine/types/data-type.ts';
import { arrayType } from '../../engine/types/kinds.ts';
import { fieldsOf, fileOf } from './decoding.ts';
import { encode, mutated, rowsOf, sample, simple, typesOf } from './samples.ts';

/** All that a reader can observe, and how many records took the general path. */
async function read(types, records, { fast, options = {}, columns = undefined, asMessages = false, pieceBytes }) {
  const seen = { rows: [], said: [], notices: new Set(), places: [] };
  const say = (error) => seen.said.push([error.message, error.at?.line, error.at?.column]);
  const listener = {
    bad: ({ error }) => say(error),
    ignored: (explain) => say(explain()),
    kept: (_flaw, explain) => say(explain()),
    notice: (text) => seen.notices.add(text),
  };
  const request = { columns: columns ?? Object.keys(types).map((_, i) => [i]), timeZone: 'UTC', listener };
  const table = csvTable(fieldsOf(types), readOptions(new Options({ options })), request);
  let generalCount = 0;
  function readRow(...what) {
    const row = table.readRow(...what);
    generalCount++;
    return row;
  }
  const decoder = tableDecoder({ ...table, readRow, fast: fast ? table.fast : undefined }, listener);
  if (asMessages) {
    const { batch, messageIndexes } = await decoder.decodeMessages(records);
    return { seen: { ...seen, rows: batch.rows, messageIndexes }, generalCount };
  }
  const lineEnds = ['\n', '\r\n', '\n', '\r'];
  const content = Buffer.concat(records.flatMap((record, i) => [record, Buffer.from(lineEnds[i % 4])]));
  for await (const { batch, position } of decoder.decodeFile(fileOf(content, pieceBytes))) {
    seen.rows.push(...batch.rows);
    seen.places.push(position);
  }
  return { seen, generalCount };
}

/** Gives how many rows the kernel read by itself. */
async function expectAgreement(types, records, settings = {}) {
  const fast = await read(types, records, { ...settings, fast: true });
  expect(fast.seen).toEqual((await read(types, records, { ...settings, fast: false })).seen);
  return fast.seen.rows.length - fast.generalCount;
}

const table = { ...simple, list: [arrayType(T.INT), fc.array(fc.nat(9), { minLength: 1, maxLength: 2 })] };
const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'",;\\ \t\n\r#-.e019Ãÿ', '""', 'N/A'));

test.each([
  ['no option', {}],
  ['some columns', { columns: [[7], null, [3], [7]] }],
  ['small pieces', { pieceBytes: 97 }],
  ['messages', { asMessages: true }],
  ['a null literal and comments', { options: { 'null-literal': 'N/A', 'allow-comments': 'true' } }],
  ['a number for NULL', { options: { 'null-literal': '0', 'empty-string-as-null': 'true' } }],
  ['trimmed blanks', { options: { 'trim-spaces': 'true', 'field-delimiter': ';' } }],
  ['an escape character', { options: { 'escape-character': '\\', 'ignore-parse-errors': 'true' } }],
  ['no quotes', { options: { 'disable-quote-character': 'true', 'field-delimiter': '\t' } }],
  ['a decimal comma', { options: { 'decimal-separator': ',' } }],
])('the kernel agrees with the general path on damaged CSV, with %s', async (_, settings) => {
  const options = { 'field-delimiter': ',', 'ignore-first-line': 'false', ...settings.options };
  const { messages } = await encode('csv', table, options, rowsOf(table, 50));
  expect(await expectAgreement(typesOf(table), messages, { ...settings, options })).toBeGreaterThan(20);
  const damaged = sample(fc.array(edit, { maxLength: 2 }), 2000).map((edits, i) => mutated(messages[i % 50], edits));
  expect(await expectAgreement(typesOf(table), damaged, { ...settings, options })).toBeGreaterThan(100);
});

test.each([false, true])('both paths hold a column to its decimal mark (messages: %s)', async (asMessages) => {
  const types = { price: T.decimalType(9, 3), time: T.timestampType(3) };
  const prices = fc.array(fc.constantFrom('1.500', '2.5', '"2,5"', '"1,500"', '7', '"2.500,75"', '1.23456'));
  for (const each of sample(prices, 60)) {
    const records = each.map((price, i) => Buffer.from(`${price},2027-01-01 10:00:00.123${i % 2}`));
    await expectAgreement(types, records, { asMessages });
  }
});

test('a header may put the columns in any order, and rows of bare delimiters below it are blank', async () => {
  const records = ['b,other,a', '1,x,2', ',,', '3,"y\nz",', '4,x'].map((text) => Buffer.from(text));
  expect(await expectAgreement({ a: T.INT, b: T.INT }, records)).toBe(2);
});
