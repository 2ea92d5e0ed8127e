import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FolderStore } from '../../engine/embedded/folder-store.ts';
import { Journal } from '../../engine/runtime/checkpoint/journal.ts';
import { BlobCache } from '../../engine/state/blobs.ts';

const keyCount = 12_000;
const treeShape = { pageBytes: 256 << 10, bufferBytes: 512 << 10, childrenMax: 4, rootFragmentsMax: 4 };
const textOf = (key, round) => `${key} ${round}`.padEnd(200, '.');
const range = (from, to, step = 1) => Array.from({ length: Math.ceil((to - from) / step) }, (_, i) => from + i * step);

/** State that is some ten times the cache. Every third key was written again, and every seventh deleted. */
async function largeState() {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-parts-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const store = new FolderStore(folder);
  const [readBlob, readRanges] = [vi.spyOn(store, 'readBlob'), vi.spyOn(store, 'readRanges')];
  let tokens = 0;
  const options = { store, cache: new BlobCache(300 << 10), treeShape, newToken: () => `t${tokens++}`, notice() {} };
  const journal = new Journal('p', options);
  await journal.collectOrphans();

  async function load(keys) {
    const state = journal.openState();
    const owner = state.owner('node');
    const tables = { state, values: owner.value('values'), maps: owner.map('maps') };
    await state.open();
    await owner.load(keys);
    return tables;
  }

  async function change(keys, action) {
    const tables = await load(keys);
    for (const key of keys) action(tables, key);
    await journal.commit({
      ...tables,
      progress: null,
      outbox: { sinks: [], deadLetters: [], outbound: [] },
      clockMs: 0,
    });
    await journal.publish(async () => {});
  }

  async function bytesRead(action) {
    for (const spy of [readBlob, readRanges]) spy.mockClear();
    await action();
    return [readBlob, readRanges]
      .flatMap((spy) => spy.mock.settledResults)
      .reduce((sum, { value }) => sum + value.length, 0);
  }

  for (const start of range(0, 4))
    await change(range(start, keyCount, 4), ({ values }, key) => values.set(key, textOf(key, 0)));
  await change([1], ({ maps }) => range(0, 3000).map((entry) => maps.set(1, entry, textOf(entry, 0))));
  await change(range(0, keyCount, 3), ({ values }, key) => values.set(key, textOf(key, 1)));
  await change(range(0, keyCount, 7), ({ values }, key) => values.delete(key));
  return { load, bytesRead, blobs: join(folder, 'p', 'blobs') };
}

test('state that outgrows the cache is read in parts, and whole', async () => {
  const { load, bytesRead } = await largeState();
  const keys = range(0, keyCount);
  const wanted = keys.map((key) => (key % 7 === 0 ? undefined : textOf(key, key % 3 === 0 ? 1 : 0)));
  for (const _ of ['first', 'again']) {
    const { values, maps } = await load(keys);
    expect(keys.map((key) => values.get(key))).toEqual(wanted);
    expect(maps.get(1).size).toBe(3000);
  }
  expect(await bytesRead(() => load(range(keyCount, keyCount + 200)))).toBeLessThan(100_000);
  expect(await bytesRead(() => load(range(2, keyCount, 600)))).toBeLessThan(300_000);
});

test('a part that was damaged after its blob was checked is an error', async () => {
  const { load, blobs } = await largeState();
  await load(range(0, keyCount));
  for (const name of readdirSync(blobs)) {
    const text = readFileSync(join(blobs, name), 'latin1');
    writeFileSync(join(blobs, name), text.replaceAll('.....', '....!'), 'latin1');
  }
  await expect(load(range(0, keyCount))).rejects.toThrow('is damaged');
});
