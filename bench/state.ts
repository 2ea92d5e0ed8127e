// How the bytes that a step writes grow with the state, and what a cold start reads: npm run bench:state
// A count per key runs through the real journal and tree, with compression, as on AWS. Its blobs lie outside the heap.
import { getHeapStatistics } from 'node:v8';
import { Journal } from '../engine/runtime/checkpoint/journal.ts';
import { defaultLimits } from '../engine/runtime/partition/limits.ts';
import { BlobCache } from '../engine/state/blobs.ts';
import { Random } from '../simulation/random.ts';
import { MemoryStore } from '../testing/memory-store.ts';

const keysPerStep = 2000;
/** Enough for every level of the larger tree to be compacted, in steps of random keys. */
const measuredSteps = 5000;
const keysPerFillStep = 100_000;
const heapBytes = 128 * 2 ** 20;
/** It holds every page, outside the heap. That shortens the run, and changes nothing that is written. */
const cacheBytes = 2 ** 30;

const random = new Random(1);
const keyOf = (index: number) => `customer-${index}`;
let heapBytesPeak = 0;

async function start(store: MemoryStore, cache: BlobCache) {
  const options = {
    store,
    cache,
    treeShape: defaultLimits.treeShape,
    newToken: () => random.token(),
    notice: console.warn,
  };
  const journal = new Journal<null>('counts', options);
  await journal.refresh();
  const state = journal.openState();
  const owner = state.owner('count');
  const counts = owner.value<number>('counts');
  await state.open();
  async function step(keys: readonly string[]): Promise<void> {
    await owner.load(keys);
    for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
    await journal.commit({ state, progress: null, outbox: { sinks: [], deadLetters: [], outbound: [] }, clockMs: 0 });
    await journal.publish(async () => {});
    heapBytesPeak = Math.max(heapBytesPeak, getHeapStatistics().used_heap_size);
  }
  return { state, owner, step };
}

async function measure(keyCount: number) {
  const store = new MemoryStore({ compresses: true });
  const cache = new BlobCache(cacheBytes);
  let running = await start(store, cache);
  async function step(keys: readonly string[]): Promise<void> {
    await running.step(keys);
    if (running.state.estimatedHeapBytes > heapBytes) running = await start(store, cache);
  }

  for (let from = 0; from < keyCount; from += keysPerFillStep) {
    await step(Array.from({ length: Math.min(keysPerFillStep, keyCount - from) }, (_, i) => keyOf(from + i)));
  }
  const filled = store.traffic.bytesWritten;
  let largestStep = 0;
  for (let i = 0; i < measuredSteps; i++) {
    const before = store.traffic.bytesWritten;
    await step(Array.from({ length: keysPerStep }, () => keyOf(random.between(0, keyCount - 1))));
    largestStep = Math.max(largestStep, store.traffic.bytesWritten - before);
  }
  const warm = { ...store.traffic };
  await (await start(store, new BlobCache(cacheBytes))).owner.load([keyOf(7)]);

  const stored = await store.listBlobs('counts');
  const kb = (bytes: number) => Math.round(bytes / 1024);
  return {
    keys: keyCount,
    'KB stored': kb(stored.reduce((sum, { bytes }) => sum + bytes, 0)),
    'KB a step': kb((warm.bytesWritten - filled) / measuredSteps),
    'KB, largest step': kb(largestStep),
    'KB read for one key, cold': kb(store.traffic.bytesRead - warm.bytesRead),
    'blobs read': store.traffic.blobsRead - warm.blobsRead,
    'blobs stored': stored.length,
  };
}

const [small, large] = [await measure(50_000), await measure(Number(process.argv[2] ?? 5_000_000))];
const mb = (bytes: number) => Math.round(bytes / 2 ** 20);
console.table([small, large]);
console.log(`Bytes a step grow ${(large['KB a step'] / small['KB a step']).toFixed(2)} times.`);
console.log(`The heap's peak was ${mb(heapBytesPeak)} MB of ${mb(getHeapStatistics().heap_size_limit)} MB.`);
