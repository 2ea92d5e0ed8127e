import { expect, test } from 'vitest';
import { KeyMap } from '../../engine/state/tables/key-map.ts';
import { Random } from '../../simulation/random.ts';

const lookAlikes = [null, 'null', true, 'true', '', 0, -0, '0', Number.NaN, 'NaN', 0.5, Infinity, 2n ** 60n, 2 ** 60];
/** Their bytes are alike, or too many for the arena. */
const oddTexts = [
  'a',
  'a\0',
  'a\0\0\0',
  '\u0061\u0100',
  'a\0\0\u0001',
  '\ud800',
  String(2n ** 60n),
  'x'.repeat(300_000),
  '李'.repeat(200_000),
];

test('a KeyMap agrees with a Map as it grows and shrinks, and marks stay with their keys', () => {
  const random = new Random(1);
  const keys = [
    ...lookAlikes,
    ...oddTexts,
    ...Array.from({ length: 1500 }, (_, i) => (i % 3 ? `a long key 李 ${i}` : i * 2 ** 26)),
  ];
  const [actual, expected] = [new KeyMap(), new Map()];
  const contentOf = (slot) => (slot < 0 ? undefined : actual.marksAt(slot));
  for (const addsInTen of [9, 5, 0, 7, 0]) {
    for (let step = 0; step < 10_000; step++) {
      const key = keys[random.between(0, keys.length - 1)];
      if (expected.delete(key)) actual.remove(actual.find(key));
      if (random.between(0, 9) >= addsInTen) continue;
      const slot = actual.add(key);
      actual.setMarks(slot, step);
      expected.set(key, step);
    }
    const contents = keys.map((key) => expected.get(key));
    expect(actual.size).toBe(expected.size);
    expect(keys.map((key) => contentOf(actual.find(key)))).toEqual(contents);
    expect(new Set([...expected.keys()].map((key) => actual.keyAt(actual.find(key))))).toEqual(
      new Set(expected.keys()),
    );
  }
});
