import { expect, test } from 'vitest';
import { decodeValue } from '../../engine/state/encoding/codec.ts';
import { Delta, encodedRuns } from '../../engine/state/tables/delta.ts';
import { keyedEntryKey } from '../../engine/state/tables/entry-keys.ts';
import { Random } from '../../simulation/random.ts';

const prefix = 'prefix1';
const long = 'the same start '.repeat(20);

const changesOf = {
  'many keys': (random) => [random.between(0, 3000)],
  'few keys, each changed often': (random) => [random.between(0, 4)],
  'the entries of one map': (random) => ['hot', random.between(-2000, 2000)],
  'entries that differ only in zeros at the end': (random) => ['hot', '\0'.repeat(random.between(0, 70))],
  'entries that agree for long': (random) => [long, `${long}李${random.between(0, 300)}`],
};

test.each(Object.keys(changesOf))('a delta gives the last change of each key, in order: %s', (kind) => {
  const random = new Random(1);
  const delta = new Delta();
  const expected = new Map();
  for (let value = 0; value < 5000; value++) {
    const key = changesOf[kind](random);
    const deletes = random.chance(0.2);
    if (deletes) delta.delete(prefix, ...key);
    else delta.put(value, prefix, ...key);
    expected.set(keyedEntryKey(prefix, ...key), deletes ? 'deleted' : value);
  }
  const written = [];
  for (const run of encodedRuns([{ takeChanges: () => delta }], 3000)) {
    for (const { key, value } of run.all()) written.push([key, value === null ? 'deleted' : decodeValue(value)]);
  }
  expect(written).toEqual([...expected].sort(([a], [b]) => (a < b ? -1 : 1)));
});
