// Both ends of a shuffle's channels, with no operators behind them.
import { expect, test } from 'vitest';
import { decodeFrame, decodeMessages, encodeFrame } from '../../engine/runtime/exchange/messages.ts';
import { ResultPartitions } from '../../engine/runtime/exchange/result-partitions.ts';
import { ExchangeInput, unheardChannels } from '../../engine/runtime/partition/exchange-input.ts';
import { decodeRows } from '../../engine/state/encoding/columns.ts';
import { PartitionState } from '../../engine/state/partition-state.ts';
import { endOfTime, startOfTime } from '../../engine/types/value.ts';
import { graphOf, sources } from '../simulation/deploy.ts';

const batchOf = (values) => ({ rows: values.map((value) => [value]), kinds: null });
const recordOf = (settings) => ({
  id: 'job',
  generation: 1,
  graph: { settings: { maxParallelism: 128, ...settings } },
});
const messageOf = ({ envelope }) => decodeMessages(envelope)[0].message;

function producer({ fedBy = 'mapping', settings = {}, framePartBytes = 1000, ...shape } = {}) {
  const shuffle = { id: 's', from: { id: 'f' }, toStage: 'keyed', key: [0], consumerCount: 1, ...shape };
  const stage = { fedBy, outputs: [shuffle] };
  const out = new ResultPartitions({ record: recordOf(settings), stage, part: 'a', stored: new Map(), framePartBytes });
  const counted = [];
  const [{ runner, edge }] = out.exits(({ rows }) => counted.push(...rows));
  function parts(watermarkMs, values = [], children = undefined) {
    if (values.length > 0) runner.onBatch(0, batchOf(values), values);
    return out.takeFrames({ vertex: () => ({ watermarkMs }) }, children);
  }
  /** Gives each frame as its number, rows and watermark, with `+` if later rises will come unasked. */
  function step(...args) {
    return parts(...args).map((outbound) => {
      const { sequence, bytes } = messageOf(outbound);
      const { rows, watermarkMs, followsUp } = decodeFrame(bytes, 'A frame');
      return `#${sequence} [${decodeRows(rows)}] @${watermarkMs}${followsUp ? '+' : ''}`;
    });
  }
  const ask = (watermarkMs, more = {}) =>
    out.takeRequests([{ kind: 'ask', shuffle: 's', consumer: 0, watermarkMs, ...more }]);
  return { out, runner, edge, counted, parts, step, ask };
}

test('a watermark goes out with rows, in answer to a request, and at the end, and else not', () => {
  const { step, ask, runner } = producer({ fedBy: 'exchange' });
  expect([step(1), step(2, [7]), step(3, [8]), step(4)]).toEqual([[], ['#1 [7] @2'], ['#2 [8] @3'], []]);
  ask(9);
  ask(6);
  expect([runner.awaitedWatermarkMs, step(5), step(6), step(9)]).toEqual([6, [], ['#3 [] @6'], []]);
  ask(6);
  expect([runner.awaitedWatermarkMs, step(9)]).toEqual([Infinity, []]);
  expect([step(endOfTime).length, step(endOfTime)]).toEqual([1, []]);
});

test('a request stays open while rows go out below it', () => {
  const { step, ask } = producer({ fedBy: 'exchange' });
  ask(9);
  expect([step(2, [7]), step(9)]).toEqual([['#1 [7] @2'], ['#2 [] @9']]);
});

test('a busy shard sends its next rise unasked, unless it may follow the clock', () => {
  const { step } = producer();
  const frames = [step(1, [7]), step(2, [8]), step(2), step(3), step(4), step(5, [9])];
  expect(frames).toEqual([['#1 [7] @1'], ['#2 [8] @2+'], [], ['#3 [] @3'], [], ['#4 [9] @5']]);
  const clocked = producer({ settings: { idleAdvanceMs: 1 } });
  expect([clocked.step(1, [7]), clocked.step(2, [8])]).toEqual([['#1 [7] @1'], ['#2 [8] @2']]);
});

test("a closed shard's last frame goes to every consumer, and promises nothing", () => {
  const { step } = producer({ consumerCount: 2, broadcast: true });
  step(1, [7]);
  expect(step(2, [8], [])).toEqual(['#2 [8] @2', '#2 [8] @2']);
});

test('an idle shard moves to the highest idle watermark that it was offered, for one commit', () => {
  const { step, ask, out } = producer();
  ask(5, { excuseMs: 6 });
  ask(7, { excuseMs: 8 });
  expect([step(1), out.idleWatermarkMs]).toEqual([[], startOfTime]);
  out.markIdle();
  expect([out.idleWatermarkMs, step(1)]).toEqual([8, ['#1 [] @8']]);
  ask(9, { excuseMs: 9 });
  expect([step(2), step(3, [7])]).toEqual([[], ['#2 [7] @8']]);
});

test('each key goes to one consumer, rows with no key stay together, and all count against the commit', () => {
  const keys = Array.from({ length: 30 }, (_, key) => key);
  const keyed = producer({ consumerCount: 3 });
  const byConsumer = keyed.parts(1, keys).map((one) => decodeRows(decodeFrame(messageOf(one).bytes, '').rows).flat());
  expect([byConsumer.length, byConsumer.flat().sort((a, b) => a - b), keyed.counted.length]).toEqual([3, keys, 30]);
  expect(producer({ consumerCount: 3, key: undefined }).parts(1, keys).length).toBe(1);
  expect([keyed.edge.key, producer().edge.key]).toEqual([[0], undefined]);
});

/** The stage has the shuffles `s` and `t`, each from a stage of its own. `a` and `b` produce for `s`. */
function consumer({ settings = {}, rowsPerCommit = 100, ofT = [], source = { kind: 'operator' } } = {}) {
  const inputs = [
    { id: 's', fromStage: 'first', input: 0 },
    ...(ofT.length > 0 ? [{ id: 't', fromStage: 'second', input: 1 }] : []),
  ];
  const stage = { id: 'keyed', inputs };
  const deployment = {
    record: recordOf(settings),
    connections: { settings },
    options: { limits: { rowsPerCommit, timersPerCommit: 1 } },
    stage: (id) => ({ id, nodes: [source] }),
    firstParts: ({ id }) => (id === 'first' ? ['a', 'b'] : ofT),
  };
  const progress = unheardChannels(deployment, stage);
  const input = new ExchangeInput({ deployment, stage, part: '0', progress, state: new PartitionState() });
  const seen = { rows: [], watermarks: [] };
  const vertex = {
    awaitedWatermarkMs: Infinity,
    receive: async (side, { rows }) => void seen.rows.push(...rows.map((row) => `${side ? 'right ' : ''}${row}`)),
  };
  const dataflow = {
    vertex: () => vertex,
    setWatermark: (_, side, ms) => Object.assign(seen.watermarks, { [side]: ms }),
    settle: async () => true,
  };
  const feed = (...messages) => input.feed({ input: { records: [], messages }, dataflow, budget: { isSpent: false } });
  function requests(awaitedMs, idleWatermarksMs = []) {
    const outbound = [];
    vertex.awaitedWatermarkMs = awaitedMs;
    input.plan({ dataflow, resultPartitions: { idleWatermarksMs }, nowMs: 0, outbound });
    return outbound.map((one) => {
      const { watermarkMs, excuseMs } = messageOf(one);
      return `${one.to} @${watermarkMs}${excuseMs ? ` or ${excuseMs}` : ''}${one.notBeforeMs ? ' later' : ''}`;
    });
  }
  return { feed, requests, seen, progress };
}

function frame(from, sequence, watermarkMs, values = [], { shuffle = 's', ...more } = {}) {
  const bytes = encodeFrame({ batch: batchOf(values), watermarkMs, followsUp: false, ...more });
  return { kind: 'frame', shuffle, from, sequence, index: 0, count: 1, bytes };
}

test('frames are applied once and in order, and the watermark waits for every producer', async () => {
  const { feed, seen, progress } = consumer();
  await feed(frame('a', 2, 20, ['a2']), frame('a', 2, 20, ['a2']));
  expect([seen.rows, progress.channels.get('s<a').parked]).toEqual([[], 1]);
  await feed(frame('a', 1, 10, ['a1']));
  expect(seen).toEqual({ rows: ['a1', 'a2'], watermarks: [startOfTime] });
  await feed(frame('a', 1, 10, ['a1']), frame('a', 2, 20, ['a2']), frame('b', 1, 15));
  expect([seen, progress.channels.get('s<a').parked]).toEqual([{ rows: ['a1', 'a2'], watermarks: [15] }, 0]);
});

test('the producer that is furthest behind goes first, and each shuffle has its own input', async () => {
  const { feed, seen, requests } = consumer({ ofT: ['c'] });
  await feed(frame('a', 1, 30), frame('b', 1, 10), frame('c', 1, 20, [], { shuffle: 't' }));
  await feed(frame('a', 2, 31, ['a']), frame('b', 2, 40, ['b']), frame('c', 2, 21, ['c'], { shuffle: 't' }));
  expect([seen, requests(25)]).toEqual([{ rows: ['b', 'right c', 'a'], watermarks: [31, 21] }, ['second/c @25 later']]);
});

test('a frame of several parts is applied when the last has come', async () => {
  const parts = producer({ framePartBytes: 20 }).parts(5, ['one', 'two']).map(messageOf);
  const { feed, seen } = consumer();
  await feed(...parts.slice(1).reverse(), parts[1]);
  expect([parts.length > 2, seen.rows]).toEqual([true, []]);
  await feed(parts[0]);
  expect(seen.rows).toEqual(['one', 'two']);
});

test('a merged shard waits for both parents, and starts from the lower of their watermarks', async () => {
  const { feed, seen, progress } = consumer();
  const children = [{ id: 'c', parents: ['a', 'b'] }];
  await feed(frame('a', 1, 10), frame('b', 1, 20), frame('c', 1, 0, ['c']));
  expect(seen).toEqual({ rows: [], watermarks: [10] });
  await feed(frame('a', 2, 30, ['a'], { children }));
  expect(seen).toEqual({ rows: ['a'], watermarks: [20] });
  await feed(frame('b', 2, 40, ['b'], { children }), frame('a', 2, 30, ['a'], { children }));
  expect([seen, [...progress.channels.keys()]]).toEqual([{ rows: ['a', 'b', 'c'], watermarks: [30] }, ['s<c']]);
});

test('a commit takes only so many rows', async () => {
  const { feed, seen } = consumer({ rowsPerCommit: 2 });
  const outcome = await feed(frame('a', 1, 1, [1]), frame('a', 2, 2, [2]), frame('a', 3, 3, [3]));
  expect([outcome, seen.rows.length, await feed(), seen.rows.length]).toEqual([{ more: true }, 2, { more: false }, 3]);
});

test('a request is sent once, to those that are behind, and again only to lower it or when it has been met', async () => {
  const { feed, requests } = consumer();
  await feed(frame('a', 1, 10), frame('b', 1, 50));
  expect([requests(endOfTime), requests(50), requests(50), requests(60), requests(40)]).toEqual([
    [],
    ['first/a @50'],
    [],
    ['first/b @60'],
    ['first/a @40'],
  ]);
  await feed(frame('a', 2, 40));
  expect(requests(60)).toEqual(['first/a @60']);
});

test('a busy producer is not asked, until it says that it is no longer busy', async () => {
  const { feed, requests } = consumer();
  await feed(frame('a', 1, 10, [1], { followsUp: true }), frame('b', 1, 50));
  expect(requests(30)).toEqual([]);
  await feed(frame('a', 2, 11));
  expect(requests(30)).toEqual(['first/a @30']);
});

test('under an idle timeout, a request is sent once more when another producer has passed it', async () => {
  const { feed, requests } = consumer({ settings: { idleTimeoutMs: 1 } });
  await feed(frame('a', 1, 10), frame('b', 1, 20));
  expect(requests(30)).toEqual(['first/a @30', 'first/b @30']);
  await feed(frame('b', 2, 45, [], { followsUp: true }));
  expect([requests(30, [50]), requests(30)]).toEqual([['first/a @30 or 45'], []]);
  expect(requests(48, [46])).toEqual(['first/b @48 or 48']);
});

test('a producer that has ended does not let an idle one end too', async () => {
  const { feed, requests } = consumer({ settings: { idleTimeoutMs: 1 } });
  await feed(frame('a', 1, 10), frame('b', 1, endOfTime));
  expect(requests(30)).toEqual(['first/a @30']);
});

test("a topic's new partition joins at the watermark of its own shuffle", async () => {
  const { feed, seen } = consumer({ ofT: ['c'], source: graphOf({ source: sources.kafka }).nodes[0] });
  await feed(frame('a', 1, 10), frame('b', 1, 20), frame('c', 1, 5, [], { shuffle: 't' }));
  await feed(frame('new', 1, 0, ['new']), frame('a', 2, 30));
  expect(seen).toEqual({ rows: ['new'], watermarks: [10, 5] });
});
