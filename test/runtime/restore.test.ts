// Copying state from a snapshot into the partitions of a new layout.
import { expect, test } from 'vitest';
import { broadcastTable } from '../../engine/operators/datastream/process.ts';
import { Journal } from '../../engine/runtime/checkpoint/journal.ts';
import { unreadProgress } from '../../engine/runtime/checkpoint/read-progress.ts';
import { nodesToRun } from '../../engine/runtime/graph/stages.ts';
import { restoredSource, restoredWatermarks, restorePartition } from '../../engine/runtime/snapshot/restore.ts';
import { hasEnded, snapshotOfTrees } from '../../engine/runtime/snapshot/snapshot.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { BlobCache } from '../../engine/state/blobs.ts';
import { keyedEntryKey, tablePrefix } from '../../engine/state/tables/entry-keys.ts';
import { afterAllKeys } from '../../engine/state/tree/range.ts';
import { endOfTime, startOfTime } from '../../engine/types/value.ts';
import { tinyTreeShape } from '../../simulation/tiny-limits.ts';
import { MemoryStore } from '../../testing/memory-store.ts';

function plan({ stream = 'input', path = 'out', marked = true } = {}) {
  const markers =
    ", 'sink.partition-commit.policy.kind' = 'success-file', 'sink.partition-commit.trigger' = 'partition-time'";
  const script = `SET 'table.local-time-zone' = 'UTC';
    CREATE TABLE input (k INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts) WITH ('connector' = 'kinesis', 'stream' = '${stream}', 'format' = 'json');
    CREATE TABLE output (k INT, d STRING) PARTITIONED BY (d) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'csv' ${marked ? markers : ''});
    INSERT INTO output SELECT k, DATE_FORMAT(TUMBLE_START(ts, INTERVAL '1' DAY), 'yyyy-MM-dd') FROM input GROUP BY k, TUMBLE(ts, INTERVAL '1' DAY)`;
  return planScript(script).graph;
}

const graph = plan();
const idOf = (kind, of = graph) => nodesToRun(of).find((node) => (node.spec?.kind ?? node.kind) === kind).id;
const [source, window, sink, committer] = ['source', 'window-aggregate', 'sink', 'committer'].map((kind) => idOf(kind));
const entryOf = (id, key, table = tablePrefix(id, 'value', 'any')) => ({
  key: keyedEntryKey(table, key),
  value: Buffer.from('.'),
});
const broadcast = entryOf(window, null, tablePrefix(window, 'map', broadcastTable));
const keysOf = (entries) => entries.map(({ key }) => key).sort();
const keyed = Array.from({ length: 60 }, (_, key) => entryOf(window, key));
const owed = [entryOf(sink, null), entryOf(committer, null)];

let tokens = 0;
const journalOf = (store = new MemoryStore()) =>
  new Journal('p', {
    store,
    cache: new BlobCache(1 << 20),
    treeShape: tinyTreeShape,
    newToken: () => `t${tokens++}`,
    notice() {},
  });

async function snapshotOf() {
  const trees = [];
  for (const entries of [
    [...keyed.slice(0, 30), ...owed],
    [...keyed.slice(30), entryOf('gone', 1)],
  ]) {
    const journal = journalOf();
    await journal.commitEntries({ entries: [...entries, broadcast], progress: {}, clockMs: 0 });
    trees.push(journal.tree());
  }
  return snapshotOfTrees({ graph }, trees);
}

async function restored({ into = graph, index = 0, count = 1, hasTime = () => true, bytesPerCommit = 1000 } = {}) {
  const [snapshot, store] = [await snapshotOf(), new MemoryStore()];
  const options = {
    snapshot,
    graph: into,
    nodes: nodesToRun(into),
    index,
    count,
    progress: {},
    nowMs: 0,
    bytesPerCommit,
    hasTime,
  };
  let calls = 1;
  while (!(await restorePartition({ ...options, journal: journalOf(store) }))) expect(calls++).toBeLessThan(100);
  const journal = journalOf(store);
  await journal.refresh();
  const { epoch } = journal;
  expect([await restorePartition({ ...options, journal }), journal.epoch]).toEqual([true, epoch]);
  const entries = [];
  for await (const some of journal.tree().scan({ from: '', to: afterAllKeys })) entries.push(...some);
  return { keys: keysOf(entries), calls, epoch };
}

test('from any cursor, a snapshot gives just the rest', async () => {
  const snapshot = await snapshotOf();
  async function blocksAfter(ids, cursor = undefined) {
    const blocks = [];
    for await (const block of snapshot.blocks(ids, cursor)) blocks.push(block);
    return blocks;
  }
  for (const ids of [
    [window, sink, committer],
    [committer, sink, window],
  ]) {
    const all = await blocksAfter(ids);
    expect(keysOf(all.flatMap(({ entries }) => entries))).toEqual(keysOf([...keyed, ...owed, broadcast, broadcast]));
    for (const [index, { next }] of all.entries()) expect(await blocksAfter(ids, next)).toEqual(all.slice(index + 1));
  }
});

test("each key goes to one partition, broadcast state to all, and the sinks' state to the first", async () => {
  const parts = await Promise.all([0, 1, 2].map((index) => restored({ index, count: 3 })));
  expect(parts.flatMap(({ keys }) => keys).sort()).toEqual(
    keysOf([...keyed, ...owed, broadcast, broadcast, broadcast]),
  );
  expect(parts[0].keys).toEqual(expect.arrayContaining(keysOf(owed)));
  expect(parts.every(({ keys }) => keys.length > 5 && keys.includes(broadcast.key))).toBe(true);
});

test('a restore commits as it goes, and one that runs out of time goes on in another process', async () => {
  const [whole, inSteps, interrupted] = [
    await restored({ bytesPerCommit: Infinity }),
    await restored({ bytesPerCommit: 300 }),
    await restored({ hasTime: () => false }),
  ];
  expect([inSteps.keys, interrupted.keys]).toEqual([whole.keys, whole.keys]);
  expect([whole.epoch, inSteps.calls, inSteps.epoch > 2 && inSteps.epoch < 6, interrupted.calls > 5]).toEqual([
    1,
    1,
    true,
    true,
  ]);
});

test('a sink with another path does not get the files and markers that were owed to the old one', async () => {
  expect((await restored({ into: plan({ path: 'elsewhere' }) })).keys).toEqual(keysOf([...keyed, broadcast]));
});

test('nodes keep their watermarks, but for those that markers follow', () => {
  const idsKept = (of) => {
    const watermarks = new Map(nodesToRun(of).map(({ id }) => [id, 5]));
    return [...restoredWatermarks({ graph: of, watermarks }, of, nodesToRun(of)).keys()];
  };
  expect(idsKept(graph)).toEqual([source, window]);
  expect(idsKept(plan({ marked: false }))).toEqual([source, window, sink]);
  expect(restoredWatermarks({ graph, watermarks: new Map() }, graph, nodesToRun(graph)).size).toBe(0);
});

test("a node that takes over another's state takes its watermark too", () => {
  const nodes = graph.nodes.map((node) => (node.id === window ? { ...node, stateFrom: ['former'] } : node));
  const metadata = { graph, watermarks: new Map([['former', 5]]) };
  expect([...restoredWatermarks(metadata, { ...graph, nodes }, nodesToRun(graph))]).toEqual([[window, 5]]);
});

test('a source keeps its positions, or only its watermark if it now reads something else', () => {
  const stored = (watermarkMs) => ({ ...unreadProgress(), watermarkMs, finished: new Set(['shard']) });
  const restore = (into, sources) =>
    restoredSource({ graph, sources: new Map(sources) }, { ...into.nodes[0], id: source });
  const other = plan({ stream: 'other' });
  expect(restore(graph, [[source, stored(5)]])).toEqual(stored(5));
  expect(restore(other, [[source, stored(5)]])).toEqual({ ...unreadProgress(), watermarkMs: 5, highestMs: 5 });
  expect(restore(other, [[source, stored(endOfTime)]]).watermarkMs).toBe(startOfTime);
  expect(restore(graph, [])).toEqual(unreadProgress());
});

test('a job has ended once all its sources have', () => {
  const ended = (...marks) => hasEnded({ sources: new Map(marks.map((watermarkMs, id) => [id, { watermarkMs }])) });
  expect([ended(), ended(endOfTime, 5), ended(endOfTime, endOfTime)]).toEqual([false, false, true]);
});
