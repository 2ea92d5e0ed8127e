import { expect, test } from 'vitest';
import { KeyMap } from '../../engine/state/tables/key-map.ts';
import { Random } from '../../testing/simulation/random.ts';

test('a KeyMap agrees with a Map as it grows and shrinks', () => {
  const random = new Random(1);
  const keys = [
    null,
    true,
    '',
    2n ** 60n,
    ...Array.from({ length: 1500 }, (_, i) => (i % 10 ? `a long key 李 ${i}` : i)),
  ];
  const [actual, expected] = [new KeyMap(), new Map()];
  for (const setsInTen of [9, 5, 0, 7, 0]) {
    for (let step = 0; step < 10_000; step++) {
      const key = keys[random.between(0, keys.length - 1)];
      if (random.between(0, 9) < setsInTen) for (const map of [actual, expected]) map.set(key, step);
      else expect(actual.delete(key)).toBe(expected.delete(key));
    }
    const values = keys.map((key) => expected.get(key));
    expect(actual.size).toBe(expected.size);
    expect(actual.getAll(keys)).toEqual(values);
    expect(keys.map((key) => actual.get(key))).toEqual(values);
    expect(keys.map((key) => actual.has(key))).toEqual(keys.map((key) => expected.has(key)));
  }
});
