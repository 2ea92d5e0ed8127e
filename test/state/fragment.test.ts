import { expect, test } from 'vitest';
import { encodeValue } from '../../engine/state/encoding/codec.ts';
import { byKey, Fragment } from '../../engine/state/tree/fragment.ts';
import {
  FragmentWriter,
  fragmentOf,
  mergeFragments,
  withoutDeletions,
} from '../../engine/state/tree/fragment-writer.ts';
import { Random } from '../../simulation/random.ts';

function randomEntries(random) {
  const entries = new Map();
  for (let left = random.between(0, 40); left > 0; left--) {
    const key = '\xff'.repeat(random.pick([0, 1, 126, 127, 200])) + random.between(0, 12);
    const value = Buffer.alloc(random.pick([0, 1, 126, 127, 20_000]), left);
    entries.set(key, { key, value: random.between(0, 3) === 0 ? null : value });
  }
  return [...entries.values()].sort(byKey);
}

const plain = (entries) => entries.map(({ key, value }) => [key, value && Buffer.from(value).toString('latin1')]);

test('merged fragments hold the newer entry of each key, as they lie and when read anew', () => {
  const random = new Random(1);
  for (let round = 0; round < 300; round++) {
    const [older, newer] = [randomEntries(random), randomEntries(random)];
    const from = random.between(0, newer.length);
    const merged = mergeFragments(fragmentOf(older), fragmentOf(newer).slice(from, newer.length));
    const latest = new Map([...older, ...newer.slice(from)].map((entry) => [entry.key, entry]));
    const expected = [...latest.values()].sort(byKey);
    const live = expected.filter(({ value }) => value !== null);
    expect(plain(merged.all())).toEqual(plain(expected));
    expect(plain(new Fragment(merged.content()).all())).toEqual(plain(expected));
    expect(merged.deleteCount).toBe(expected.length - live.length);
    expect(plain(withoutDeletions(merged).all())).toEqual(plain(live));
  }
});

test('a value that is encoded in place is whole, where its length needs one byte more', () => {
  for (const length of [124, 125, 126, 16_379, 16_380, 16_381]) {
    const value = 'a'.repeat(length);
    const writer = new FragmentWriter(8);
    writer.begin().latin1('key');
    writer.endWithValue(value);
    expect(plain(new Fragment(writer.take().content()).all())).toEqual(
      plain([{ key: 'key', value: encodeValue(value) }]),
    );
  }
});
