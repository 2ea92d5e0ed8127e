import { expect, test } from 'vitest';
import { compileRowEncoder, compileRowsEncoder } from '../../engine/operators/rows/row-encoders.ts';
import { ArrayEncoding } from '../../engine/state/encoding/array-encoding.ts';
import { decodeValue } from '../../engine/state/encoding/codec.ts';
import { encodedRuns } from '../../engine/state/tables/delta.ts';
import { PackedTable } from '../../engine/state/tables/packed-table.ts';
import { BIGINT, STRING } from '../../engine/types/data-type.ts';
import { Random } from '../../simulation/random.ts';

const types = [BIGINT, STRING];
const [draftRow, draftRows] = [compileRowEncoder(types), compileRowsEncoder(types)];
const options = { prefix: 'prefix1', tracksChanges: true, requireLoaded() {} };
const newTable = () => new PackedTable(options, draftRows);
const coolDown = (table) => [1, 2].map(() => table.packUnused(10_000));

function commit(table, stored) {
  for (const run of encodedRuns([table], 1000)) {
    for (const { key, value } of run.all()) {
      if (value === null) stored.delete(key);
      else stored.set(key, Uint8Array.from(value));
    }
  }
}

test.each([1, 2, 3])('a packed table agrees with a Map, in memory and after a restart (seed %i)', (seed) => {
  const random = new Random(seed);
  const [expected, stored] = [new Map(), new Map()];
  let table = newTable();
  for (let step = 1; step <= 20_000; step++) {
    const number = random.between(0, random.between(0, 600));
    const key = number % 3 ? number : `the key 李 ${number}`;
    const row = [step, 'é李'[step % 2].repeat(random.between(0, step % 500 === 0 ? 200_000 : 60))];
    const action = random.between(0, 9);
    if (action === 0) {
      table.delete(key);
      expected.delete(key);
    } else if (action === 1) {
      table.set(key, [row]);
      expected.set(key, [row]);
    } else if (action === 2) {
      expect(table.get(key)).toEqual(expected.get(key));
    } else if (expected.has(key)) {
      if (table.appendPacked(key, draftRow, row) < 0) table.get(key).push(row);
      table.changed(key);
      expected.get(key).push(row);
    }
    if (step % 5 === 0) table.packUnused(5);
    if (step % 700 === 0) commit(table, stored);
    if (step % 7000 === 0) {
      table = newTable();
      for (const [key, value] of stored) table.restore({ key, value });
    }
  }
  expect(table.size).toBe(expected.size);
  for (const [key, rows] of expected) expect(table.get(key)).toEqual(rows);
});

test('a value is packed once it is left alone, and stays an object when it is unpacked a second time', () => {
  const table = newTable();
  const [a, b, c] = ['a', 'b', 'c'].map((text) => [0, text]);
  table.set(1, [a]);
  expect(table.appendPacked(1, draftRow, b)).toBe(-1);
  for (const isResident of [false, true]) {
    coolDown(table);
    expect(table.appendPacked(1, draftRow, b)).toBeGreaterThan(0);
    table.get(1);
    expect(table.isResident(1)).toBe(isResident);
  }
  coolDown(table);
  expect(table.appendPacked(1, draftRow, c)).toBe(-1);
  expect(table.get(1)).toEqual([a, b, b]);
});

test('a packed array says when it can take no more, and is then taken whole', () => {
  const table = newTable();
  table.set(1, []);
  coolDown(table);
  const elements = [[0, '']];
  while (table.appendPacked(1, draftRow, elements.at(-1)) < Infinity) elements.push([elements.length, '']);
  expect(decodeValue(table.takePacked(1))).toEqual(elements);
  expect(table.get(1)).toEqual([]);
});

test('a draft gives back every value, of its column’s usual kind or not', () => {
  const numbers = [0, -0, -1, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), 0.5, Number.NaN, 2n ** 63n - 1n, null];
  const texts = ['', 'é', 'a'.repeat(65_535), 'b'.repeat(65_536), null, '李', '\ud800', 'plain again'];
  const draft = new ArrayEncoding();
  const rows = [];
  for (const text of texts) {
    for (const number of numbers) {
      rows.push([number, text]);
      expect(decodeValue(draft.of(draftRow, [number, text]).toBytes())).toEqual([number, text]);
    }
    expect(decodeValue(new ArrayEncoding().of(draftRows, rows).toBytes())).toEqual(rows);
  }
});
