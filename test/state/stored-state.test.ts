import { expect, test } from 'vitest';
import { Journal } from '../../engine/runtime/checkpoint/journal.ts';
import { BlobCache } from '../../engine/state/blobs.ts';
import { hashKey } from '../../engine/state/encoding/key-hash.ts';
import { defaultTreeShape, type TreeShape } from '../../engine/state/tree/range.ts';
import { Random } from '../../simulation/random.ts';
import { tinyTreeShape } from '../../simulation/tiny-limits.ts';
import { MemoryStore } from '../../testing/memory-store.ts';

const random = new Random(1);

/** A partition's state from a cold start. */
async function open(store: MemoryStore, treeShape: TreeShape = tinyTreeShape) {
  const journal = new Journal('p', {
    store,
    cache: new BlobCache(1 << 26),
    treeShape,
    newToken: () => random.token(),
    notice: () => {},
  });
  await journal.refresh();
  const state = journal.openState();
  const owner = state.owner('node');
  const tables = { values: owner.value<number>('values'), maps: owner.map<number>('maps') };
  await state.open();
  const commit = async () => {
    await journal.commit({ state, progress: null, outbox: { sinks: [], deadLetters: [], outbound: [] }, clockMs: 0 });
    await journal.publish(async () => {});
  };
  return { ...tables, owner, state, journal, commit };
}

const range = (length: number) => Array.from({ length }, (_, index) => index);

test.each(range(12))(
  'state behaves as Maps do across commits and cold starts, and leaves nothing behind (seed %i)',
  async (seed) => {
    const dice = new Random(seed);
    const store = new MemoryStore();
    const keys = range(dice.pick([5, 60, 300])).map((i) => (i % 2 ? i : `key ${i}`));
    const model = { values: new Map(), maps: new Map() };
    const entryMax = [0, 1, 20][seed % 3];
    let run = await open(store);
    for (const round of range(60)) {
      const touched = range(dice.between(1, 40)).map(() => dice.pick(keys));
      await run.owner.load(touched);
      for (const key of touched) {
        expect(run.values.get(key)).toBe(model.values.get(key));
        expect(new Map(run.maps.get(key))).toEqual(model.maps.get(key) ?? new Map());
        const entries = model.maps.get(key) ?? new Map();
        const entry = dice.between(0, entryMax);
        model.maps.set(key, entries);
        if (dice.chance(0.7)) {
          for (const table of [run.values, model.values]) table.set(key, round);
          run.maps.set(key, entry, round);
          entries.set(entry, round);
        } else if (dice.chance(0.2)) {
          run.maps.clear(key);
          entries.clear();
        } else {
          for (const table of [run.values, model.values]) table.delete(key);
          run.maps.delete(key, entry);
          entries.delete(entry);
        }
        if (dice.chance(0.3)) run.owner.endRound();
      }
      if (round < 59 && dice.chance(0.3)) continue;
      await run.commit();
      run.owner.touch(touched.slice(0, 3));
      if (dice.chance(0.2)) run = await open(store);
      else if (dice.chance(0.4)) run.owner.evict({ packs: dice.chance(0.7) });
    }
    expect((await store.listBlobs('p')).map(({ id }) => id).sort()).toEqual(
      (await run.journal.references()).map(({ id }) => id).sort(),
    );

    await run.owner.load(keys);
    for (const key of keys) run.owner.clear(key);
    await run.commit();
    expect(await store.listBlobs('p')).toEqual([]);
  },
);

test('after an eviction, an idle value leaves the heap, unless it is large, keeps coming back or has the key null', async () => {
  const { owner, values } = await open(new MemoryStore());
  owner.evict({ packs: true });
  const given = new Map([
    ['idle', [1]],
    ['busy', [2]],
    ['large', ['x'.repeat(2000)]],
    [null, [3]],
  ]);
  await owner.load([...given.keys()]);
  for (const [key, value] of given) values.set(key, value);
  function passTwoRounds() {
    for (const _ of range(2)) {
      values.get('busy');
      owner.endRound();
    }
  }
  passTwoRounds();
  expect([...given.keys()].map((key) => values.get(key))).toEqual([...given.values()]);
  expect([...given].flatMap(([key, value]) => (values.get(key) === value ? [] : key))).toEqual(['idle']);
  const copies = range(10).map(() => {
    passTwoRounds();
    return values.get('idle');
  });
  expect(new Set(copies).size).toBe(3);
});

test('loading a key leaves another with the same hash as it is', async () => {
  const seen = new Map();
  const later = range(500_000)
    .map((n) => `key ${n}`)
    .find((key) => seen.has(hashKey(key)) || !seen.set(hashKey(key), key));
  const earlier = seen.get(hashKey(later));
  const store = new MemoryStore();
  const first = await open(store);
  for (const key of [...range(100), earlier, later]) first.maps.set(key, 'entry', 1);
  await first.commit();
  const { owner, maps } = await open(store);
  await owner.load([earlier]);
  expect(() => maps.get(later)).toThrow('for a key that it was not handed');
  maps.set(earlier, 'entry', 2);
  await owner.load([later]);
  expect([earlier, later].map((key) => [...maps.get(key)])).toEqual([[['entry', 2]], [['entry', 1]]]);
});

test('map entries that come and go between two commits leave nothing in memory', async () => {
  const { maps, state } = await open(new MemoryStore());
  for (const key of range(50)) {
    for (const entry of range(3)) maps.set(key, entry, 1);
    maps.delete(key, 1);
    maps.delete(key, 'absent');
    maps.clear(key);
  }
  expect(state.hasChanges).toBe(false);
});

test('a key that was not loaded is never taken for absent', async () => {
  const store = new MemoryStore();
  const first = await open(store);
  for (const key of range(100)) first.values.set(key, key);
  await first.commit();
  const { values } = await open(store);
  expect(() => values.get(7)).toThrow('for a key that it was not handed');
});

test('a cold start reads the blobs on the way to its keys, and a commit writes what changed', async () => {
  const store = new MemoryStore();
  const first = await open(store, defaultTreeShape);
  for (const key of range(100_000)) first.values.set(key, key);
  for (const entry of range(20_000)) first.maps.set('hot', entry, entry);
  await first.commit();
  const { bytesWritten: allBytes } = store.traffic;

  const cold = await open(store, defaultTreeShape);
  await cold.owner.load([77]);
  expect(cold.values.get(77)).toBe(77);
  expect(store.traffic.bytesRead).toBeLessThan(allBytes / 10);

  await cold.owner.load(['hot']);
  expect(cold.maps.get('hot').size).toBe(20_000);
  cold.maps.set('hot', 5, -1);
  await cold.commit();
  expect(store.traffic.bytesWritten - allBytes).toBeLessThan(500);
});

test('stored timers come in order of time, a few thousand at a time', async () => {
  const store = new MemoryStore();
  const shape = { ...defaultTreeShape, pageBytes: 4096 };
  const first = await open(store, shape);
  for (const key of range(20_000)) first.owner.timers.set('event', key, (key * 7919) % 50);
  await first.commit();

  const { owner, state, commit } = await open(store, shape);
  const queue = owner.eventTimers;
  const times = [];
  let heldMax = 0;
  while (queue.earliestMs < Infinity) {
    if (queue.needsRead) await queue.readMore(state.tree());
    heldMax = Math.max(heldMax, queue.size);
    times.push(queue.earliestMs);
    queue.take();
  }
  expect(times).toEqual(range(20_000).map((index) => Math.floor(index / 400)));
  expect(heldMax).toBeLessThan(5000);
  await commit();
  expect(await store.listBlobs('p')).toEqual([]);
});

test('a commit too large for one run of writes is whole, and frees what its own runs replaced', async () => {
  const store = new MemoryStore();
  const keys = range(3000);
  const textOf = (key, round) => `${key} in round ${round}`.padEnd(4000, '.');
  for (const round of range(2)) {
    const run = await open(store, defaultTreeShape);
    await run.owner.load(keys);
    for (const key of keys) run.values.set(key, textOf(key, round));
    await run.commit();
  }
  const run = await open(store, defaultTreeShape);
  await run.owner.load(keys);
  expect(keys.filter((key) => run.values.get(key) !== textOf(key, 1))).toEqual([]);
  const idsOf = (refs) => refs.map(({ id }) => id).sort();
  expect(idsOf(await store.listBlobs('p'))).toEqual(idsOf(await run.journal.references()));
});

test('a large first commit adds each run after the pages of the last, and reads none back', async () => {
  const store = new MemoryStore();
  const shape = { ...defaultTreeShape, childrenMax: 1000 };
  const keys = range(4000);
  const textOf = (key) => String(key).padEnd(4000, '.');
  const first = await open(store, shape);
  for (const key of keys) first.values.set(key, textOf(key));
  await first.commit();
  expect(store.traffic.bytesRead).toBe(0);
  const run = await open(store, shape);
  await run.owner.load(keys);
  expect(keys.filter((key) => run.values.get(key) !== textOf(key))).toEqual([]);
});
