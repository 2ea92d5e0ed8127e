// A partition's journal and its publisher, over a store in memory.
import { expect, test } from 'vitest';
import { Journal } from '../../engine/runtime/checkpoint/journal.ts';
import { emptyOutbox } from '../../engine/runtime/checkpoint/outbox.ts';
import { CommitUncertainError } from '../../engine/runtime/checkpoint/store.ts';
import { Publisher } from '../../engine/runtime/partition/publisher.ts';
import { BlobCache } from '../../engine/state/blobs.ts';
import { Mutex } from '../../engine/support/concurrency.ts';
import { tinyLimits, tinyTreeShape } from '../../simulation/tiny-limits.ts';
import { MemoryStore } from '../../testing/memory-store.ts';

let tokens = 0;
const newToken = () => `t${tokens++}`;
const outboxOf = (...effects) => ({ ...emptyOutbox, sinks: [{ sinkId: 'sink', effects }] });
const large = 'x'.repeat(20_000);
const blobCount = async (store) => (await store.listBlobs('p')).length;

async function open(store = new MemoryStore(), options = {}) {
  const cache = new BlobCache(1 << 20);
  const journal = new Journal('p', { store, cache, treeShape: tinyTreeShape, newToken, notice() {}, ...options });
  await journal.refresh();
  const commit = (more = {}) =>
    journal.commit({ state: journal.openState(), progress: 1, outbox: emptyOutbox, clockMs: 5, ...more });
  return { store, journal, commit };
}

test('a commit is made only if something has changed, or it is forced', async () => {
  const { journal, commit } = await open();
  const epochs = [];
  for (const more of [{}, {}, { progress: 2 }, { progress: 2, always: true }, { progress: 2, outbox: outboxOf(1) }]) {
    await commit(more);
    epochs.push(journal.epoch);
  }
  expect(epochs).toEqual([1, 1, 2, 3, 4]);
});

test("a journal that has fallen behind cannot commit, and then reads the other's progress", async () => {
  const first = await open();
  await first.commit();
  const second = await open(first.store);
  await second.commit({ progress: 2 });
  await expect(first.commit({ progress: 3 })).rejects.toThrow(CommitUncertainError);
  await first.journal.refresh();
  expect([await first.journal.progress(), first.journal.clockMs]).toEqual([2, 5]);
});

test('an outbox is carried along under its own epoch until it is published, and its blob is then freed', async () => {
  const { store, journal, commit } = await open();
  await commit({ outbox: outboxOf(large) });
  await commit({ progress: 2 });
  await expect(commit({ outbox: outboxOf('another') })).rejects.toThrow('before it was published');
  expect([await journal.readOutbox(), await (await open(store)).journal.readOutbox()]).toEqual([
    outboxOf(large),
    outboxOf(large),
  ]);
  const delivered = [];
  await journal.publish(async ({ sinks }, epoch) => void delivered.push(sinks.length, epoch));
  expect([delivered, journal.epoch, journal.hasOutbox, await blobCount(store)]).toEqual([[1, 1], 2, false, 0]);
  expect((await open(store)).journal.hasOutbox).toBe(false);
});

test('a mark that is refused keeps the blob, since the next head carries it', async () => {
  const { store, journal, commit } = await open();
  await commit({ outbox: outboxOf(large) });
  const other = await open(store);
  await other.commit({ progress: 2 });
  await journal.publish(async () => {});
  expect(await other.journal.readOutbox()).toEqual(outboxOf(large));
});

test("large progress is a blob, which outlasts the deletion of the partition's state", async () => {
  const { store, journal } = await open();
  const entries = [{ key: 'key', value: Buffer.from(large) }];
  for (const progress of [large, `${large}!`]) await journal.commitEntries({ entries, progress, clockMs: 0 });
  expect(await blobCount(store)).toBe(2);
  await journal.deleteState();
  expect([await blobCount(store), await (await open(store)).journal.progress()]).toEqual([1, `${large}!`]);
});

test("the sweep deletes a failed attempt's blobs, keeps those of the next epoch, and names those that are lost", async () => {
  const { store, journal, commit } = await open();
  await commit({ progress: large });
  const blob = (id) => ({ ref: { id, bytes: 1 }, parts: [Buffer.from('.')] });
  await store.writeBlobs('p', [blob('1-failed-0'), blob('2-coming-0')]);
  expect([await journal.collectOrphans(), await blobCount(store)]).toEqual([{ undecided: true, absent: [] }, 2]);
  const [used] = await journal.references();
  await store.deleteBlobs('p', [used, blob('2-coming-0').ref]);
  expect(await journal.collectOrphans()).toEqual({ undecided: false, absent: [used.id] });
});

test('freed blobs can wait for the next commit', async () => {
  const { store, journal, commit } = await open(undefined, { deletesLater: true });
  await commit({ outbox: outboxOf(large) });
  await journal.publish(async () => {});
  expect(await blobCount(store)).toBe(1);
  await commit({ progress: 2 });
  expect(await blobCount(store)).toBe(0);
});

/** Each effect is a part that takes `partMs`. A cursor is due every 15 ms. */
function cloudOf(partMs: number) {
  const cloud = { store: new MemoryStore(), nowMs: 0, sent: [], failsAt: undefined, error: new Error('down') };
  const partOf = (effect) => ({
    length: 1,
    isLarge: effect === 'large',
    async publish() {
      if (effect === cloud.failsAt) throw cloud.error;
      cloud.nowMs += partMs;
      cloud.sent.push(effect);
    },
  });
  const transport = { send: async (messages) => void cloud.sent.push(...messages.map(({ to }) => to)) };
  const deployment = {
    options: {
      limits: tinyLimits,
      transport,
      newToken,
      largeParts: new Mutex(),
      services: { nowMs: () => cloud.nowMs },
    },
    connections: {
      partsOf: async ({ sinks }) => sinks.flatMap(({ effects }) => effects.map(partOf)),
    },
  };
  async function invocation() {
    const { journal, commit } = await open(cloud.store);
    const publisher = new Publisher({ deployment, partition: 'p', journal, lookedMs: () => 0, onCommit() {} });
    return {
      journal,
      publisher,
      commit: (outbox, progress = 1) => commit({ outbox, progress, clockMs: 0, lease: publisher.begin(outbox, false) }),
      publish: (hasTime = () => true) => publisher.publish(hasTime),
    };
  }
  return Object.assign(cloud, { invocation });
}

const message = (to, kind, bytes = 1) => ({ to, kind, envelope: new Uint8Array(bytes) });

test('a small outbox needs no lease and no cursor, and its frames go last', async () => {
  const cloud = cloudOf(1);
  const { journal, commit, publish } = await cloud.invocation();
  await commit({ ...outboxOf('a', 'b'), outbound: [message('frame', 'frame'), message('wake-up', 'wake-up')] });
  expect(journal.pending.lease).toBeUndefined();
  expect([await publish(), journal.epoch, cloud.sent]).toEqual(['done', 1, ['a', 'wake-up', 'b', 'frame']]);
});

test('an outbox is leased if it has many effects or bytes, or points at state', async () => {
  const { publisher } = await cloudOf(1).invocation();
  const frames = (bytes) => ({ ...emptyOutbox, outbound: [message('', 'frame', bytes), message('', 'frame', 200)] });
  const cases = [[outboxOf(1, 2)], [outboxOf(1, 2, 3)], [frames(200)], [frames(201)], [outboxOf(1), true]];
  const leased = cases.map(([outbox, points = false]) => publisher.begin(outbox, points) !== undefined);
  expect(leased).toEqual([false, true, false, true, true]);
});

test('the cursor is committed at its interval, and no more often', async () => {
  const cloud = cloudOf(5);
  const { journal, commit, publish } = await cloud.invocation();
  await commit(outboxOf(...'abcdefg'));
  expect([await publish(), journal.epoch, journal.clockMs, cloud.sent.join('')]).toEqual(['done', 3, 30, 'abcdefg']);
});

test('an invocation that runs out of time gives up its lease, and another goes on with no repeat', async () => {
  const cloud = cloudOf(15);
  const first = await cloud.invocation();
  await first.commit(outboxOf(...'abcde'));
  expect(await first.publish(() => cloud.sent.length < 2)).toBe('paused');
  expect([await (await cloud.invocation()).publish(), cloud.sent.join('')]).toEqual(['done', 'abcde']);
});

test("another's lease is waited for, and then taken", async () => {
  const cloud = cloudOf(1);
  await (await cloud.invocation()).commit(outboxOf(...'abc'));
  const second = await cloud.invocation();
  expect([await second.publish(), cloud.sent]).toEqual(['leased', []]);
  cloud.nowMs = second.journal.pending.lease.untilMs;
  expect([await second.publish(), second.journal.epoch, cloud.sent.join('')]).toEqual(['done', 2, 'abc']);
});

test('a failure notes how far it came, and one that came no further commits nothing', async () => {
  const cloud = cloudOf(1);
  const first = await cloud.invocation();
  await first.commit(outboxOf(...'ab'));
  cloud.failsAt = 'a';
  await expect(first.publish()).rejects.toThrow('down');
  expect(first.journal.epoch).toBe(1);
  cloud.failsAt = 'b';
  await expect(first.publish()).rejects.toThrow('down');
  cloud.failsAt = undefined;
  expect([await (await cloud.invocation()).publish(), cloud.sent.join('')]).toEqual(['done', 'ab']);
});

test('parts that went out before the head moved are not sent again', async () => {
  const cloud = cloudOf(15);
  const first = await cloud.invocation();
  await first.commit(outboxOf(...'abc'));
  await (await cloud.invocation()).commit(emptyOutbox, 2);
  await expect(first.publish()).rejects.toThrow(CommitUncertainError);
  await first.journal.refresh();
  await first.commit(emptyOutbox, 3);
  expect([await first.publish(), cloud.sent.join('')]).toEqual(['done', 'abc']);
});

test('a failure that shows the head to have moved commits no cursor', async () => {
  const cloud = Object.assign(cloudOf(1), { failsAt: 'b', error: new CommitUncertainError('moved') });
  const { commit, publish, journal } = await cloud.invocation();
  await commit(outboxOf(...'abc'));
  await expect(publish()).rejects.toThrow('moved');
  expect(journal.epoch).toBe(1);
});

test('a large part is not begun when time is short, and a small one is', async () => {
  const cloud = cloudOf(1);
  const { commit, publish } = await cloud.invocation();
  await commit(outboxOf('small', 'large'));
  expect([await publish(() => false), cloud.sent]).toEqual(['paused', ['small']]);
});

test('frames go out in parts of a bounded size', async () => {
  const { commit, publish, publisher } = await cloudOf(1).invocation();
  await commit({ ...emptyOutbox, outbound: [300, 50, 300].map((bytes) => message('', 'frame', bytes)) });
  expect([await publish(), publisher.partCount]).toEqual(['done', 2]);
});
