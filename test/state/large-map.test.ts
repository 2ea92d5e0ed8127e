import { expect, test, vi } from 'vitest';
import { PartitionState } from '../../engine/state/partition-state.ts';
import { KeyMap } from '../../engine/state/tables/key-map.ts';
import { LargeMap } from '../../engine/state/tables/large-map.ts';

test("a key's map keeps all its entries as it grows large", () => {
  const table = new PartitionState().owner('test').map('entries');
  const count = 300_000;
  const entryOf = (i) => (i % 2 ? i : `entry ${i}`);
  for (let i = 0; i < count; i++) table.set('key', entryOf(i), i);
  table.set('key', entryOf(1), 1);
  for (const [entry, i] of table.get('key')) if (i % 3 === 0) table.delete('key', entry);
  const map = table.get('key');
  expect([map.size, [...map.keys()].length, new Set(map.values()).size]).toEqual([200_000, 200_000, 200_000]);
  expect([0, 1, 2, count - 1].map((i) => map.get(entryOf(i)))).toEqual([undefined, 1, 2, count - 1]);
});

test('a map that was large and has shrunk is walked without passing over its former room', () => {
  const table = new PartitionState().owner('test').map('entries');
  for (let i = 0; i < 70_000; i++) table.set('key', i, -i);
  for (let i = 3; i < 70_000; i++) table.delete('key', i);
  const slotsInUse = vi.spyOn(KeyMap.prototype, 'slotsInUse');
  const walks = [1, 2].map(() => {
    slotsInUse.mockClear();
    return [new Set(table.get('key').keys()), slotsInUse.mock.calls.length > 0];
  });
  slotsInUse.mockRestore();
  expect(walks[1]).toEqual([new Set([0, 1, 2]), false]);
});

test('the first entry of a large map is found without listing the others', () => {
  const map = new LargeMap(Array.from({ length: 20_000 }, (_, i) => [i, i]));
  const keyAt = vi.spyOn(KeyMap.prototype, 'keyAt');
  const [first] = map.keys();
  const readCount = keyAt.mock.calls.length;
  keyAt.mockRestore();
  expect([map.has(first), readCount]).toEqual([true, 2]);
});
