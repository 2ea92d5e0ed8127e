import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as T from '../../engine/types/data-type.ts';
import { configure, decodeFile, openDecoder } from './decoding.ts';
import { fileOfTable, seeds } from './random-tables.ts';
import { textOptions, textTable } from './text-tables.ts';

test.each([
  ['json', {}],
  ['json', { 'timestamp-format.standard': 'ISO-8601', 'encode.ignore-null-fields': 'true', strict: 'true' }],
  ['json', { 'encode.decimal-as-plain-number': 'true', charset: 'UTF-16' }],
  ['csv', {}],
  ['csv', { 'field-delimiter': '\\t', 'escape-character': '\\', 'write-bigdecimal-in-scientific-notation': 'false' }],
  ['csv', { 'decimal-separator': ',', 'quote-character': "'", 'allow-comments': 'true' }],
])('%s reads back random tables (%#)', async (format, more) => {
  const options = { ...textOptions[format], ...more };
  for (const seed of seeds(12)) {
    const table = textTable(format, seed);
    const { rows, bad } = await decodeFile(format, table.types, await fileOfTable(format, table, options), {
      options,
      pieceBytes: 999,
    });
    expect({ seed, bad, rows }).toEqual({ seed, bad: [], rows: table.rows });
    const encoder = await configure(format, table.types, options).encoder({ timeZone: 'UTC' });
    const { decoder } = await openDecoder(format, table.types, { options });
    const { batch } = await decoder.decodeMessages(await encoder.encodeMessages({ rows: table.rows, kinds: null }));
    expect({ seed, rows: batch.rows }).toEqual({ seed, rows: table.rows });
  }
});

// Flink 2.3.0 read `ours`, which our writer made of a random table, showed the table's values, and wrote them as `flinks`.
const recorded = readFileSync(new URL('data/text-through-flink.jsonl', import.meta.url), 'utf8')
  .trimEnd()
  .split('\n');

test.each(recorded.map((line) => JSON.parse(line)))(
  '$format goes through Flink unchanged (%#)',
  async ({ format, types, ours, flinks }) => {
    const options = textOptions[format];
    const [own, theirs] = [
      await decodeFile(format, types, ours, { options }),
      await decodeFile(format, types, flinks, { options }),
    ];
    expect([theirs.rows.length, theirs.rows]).toEqual([5, own.rows]);
    expect(Buffer.from(await fileOfTable(format, { types, rows: own.rows }, options)).toString()).toBe(ours);
  },
);

test('JSON spells every character as Flink does, in keys and in values', async () => {
  const text = Array.from({ length: 0x10000 }, (_, code) => String.fromCharCode(code)).join('');
  const flinks = JSON.stringify(text)
    .replace(/[\ud800-\udfff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16)}`)
    .replace(/(?<!\\)\\u(....)/g, (_, digits) => `\\u${digits.toUpperCase()}`);
  const encoder = await configure('json', { 'é"\n': T.STRING }).encoder({ timeZone: 'UTC' });
  const [message] = await encoder.encodeMessages({ rows: [[text]], kinds: null });
  expect(String(message)).toBe(`{"é\\"\\n":${flinks}}`);
});
