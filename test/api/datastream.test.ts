import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { planForTest } from '../../testing/job-tables.ts';
import { scratchFolder } from '../support/files.ts';
import { collected, driven, environments, source, timed } from './streams.ts';

const setAside = { 'freshet.bad-records': 'set-aside' };
const oneKey = (stream) => stream.keyBy(() => 'k');

describe('sources and sinks', () => {
  test('a sequence, a collection and an iterable are one stream', async () => {
    const { env } = environments();
    async function* slowly() {
      yield 7;
      await setTimeout(5);
      yield 8;
    }
    const numbers = env.fromSequence(1, 3).union(env.fromData(new Set([5])), env.fromAsyncIterable(slowly()));
    expect((await collected(numbers)).sort()).toEqual([1, 2, 3, 5, 7, 8]);
  });

  test('to stop reading stops an endless source', async () => {
    let closed = false;
    async function* endless() {
      try {
        for (let n = 0; ; n++) yield n;
      } finally {
        closed = true;
      }
    }
    for await (const n of environments().env.fromAsyncIterable(endless()).executeAndCollect()) if (n === 5000) break;
    await expect.poll(() => closed).toBe(true);
  });

  test('a run goes on from its checkpoint, and a sink gets an id for each element', async () => {
    const stateFolder = scratchFolder();
    const written = [];
    async function run(stopAt) {
      const { env } = environments();
      const stop = new AbortController();
      async function* numbers({ offset, signal }) {
        for (let n = offset + 1; n <= 4; n++) {
          yield n;
          if (n === stopAt) await setTimeout(60_000, undefined, { signal });
        }
      }
      oneKey(env.fromAsyncIterable(numbers))
        .sum()
        .sinkTo((sum, { id }) => written.push([sum, id]) === stopAt && stop.abort());
      return (await env.execute('sums', { stateFolder, signal: stop.signal })).finished;
    }
    expect([await run(2), await run(0)]).toEqual([false, true]);
    expect(written.map(([sum]) => sum)).toEqual([1, 3, 6, 10]);
    expect(new Set(written.map(([, id]) => id)).size).toBe(4);
  });
});

describe('values', () => {
  const rich = { big: 2n ** 70n, at: new Date(5), map: new Map([[1n, new Set(['a'])]]), bytes: Uint8Array.of(1, 2) };

  test('state and keys keep their types through a restart', async () => {
    const job = await driven((input) =>
      input
        .keyBy(({ key }) => key)
        .process({
          state: { last: api.valueState() },
          *processElement({ value }, { state, key }) {
            yield [key, state.last.value()];
            state.last.update(value);
          },
        }),
    );
    await job.send([{ key: { a: 1n, b: new Date(1) }, value: rich }]);
    await job.restart();
    expect(await job.send([{ key: { b: new Date(1), a: 1n } }])).toEqual([[{ a: 1n, b: new Date(1) }, rich]]);
    expect(await job.send([{ key: { b: new Date(1), a: 1 } }])).toEqual([[{ a: 1, b: new Date(1) }, undefined]]);
  });

  test('what cannot be stored is refused, with its path', async () => {
    const { env } = environments();
    const stream = env.fromData([1]).map(() => ({ list: [new Map([['k', new URL('a:b')]])] }));
    await expect(collected(oneKey(stream).reduce((a) => a))).rejects.toThrow(
      'Cannot store value.list[0].get(k): it is an instance of URL.',
    );
  });

  test('a change in place is kept, and is not shared with what was emitted or with another branch', async () => {
    const job = await driven((input) => {
      const lists = oneKey(input).process({
        state: { seen: api.valueState() },
        *processElement(value, { state }) {
          if (!state.seen.value()) state.seen.update([]);
          state.seen.value().push(value);
          yield state.seen.value();
        },
      });
      return lists.map((list) => list.fill('spoilt').length).union(lists);
    });
    const early = await job.send(['a', 'b']);
    await job.restart();
    expect([...early, ...(await job.send(['c']))]).toEqual([1, 2, ['a'], ['a', 'b'], 3, ['a', 'b', 'c']]);
  });
});

describe('process functions', () => {
  test('each kind of state is kept by key', async () => {
    const mean = {
      createAccumulator: () => [0, 0],
      add: (n, [sum, count]) => [sum + n, count + 1],
      getResult: ([sum, count]) => sum / count,
    };
    const job = await driven((input) =>
      input
        .keyBy(([key]) => key)
        .process({
          state: {
            list: api.listState(),
            map: api.mapState(),
            max: api.reducingState(Math.max),
            mean: api.aggregatingState(mean),
          },
          *processElement([, n], { state: { list, map, max, mean } }) {
            for (const state of [list, max, mean]) state.add(n);
            if (n === 0) list.update(list.get().slice(1));
            if (map.contains([n])) map.remove([n]);
            else map.put([n], -n);
            yield [list.get(), map.entries().sort(), max.get(), mean.get()];
          },
        }),
    );
    await job.send([
      ['a', 4],
      ['b', 9],
      ['a', 2],
      ['a', 4],
    ]);
    await job.restart();
    expect(await job.send([['a', 0]])).toEqual([
      [
        [2, 4, 0],
        [
          [[0], -0],
          [[2], -2],
        ],
        4,
        2.5,
      ],
    ]);
  });

  test('entries expire one by one, and reading refreshes them only if asked', async () => {
    const job = await driven((input) =>
      oneKey(input).process({
        state: { plain: api.listState({ ttl: '10 s' }), read: api.valueState({ ttl: '10 s', refreshOnRead: true }) },
        *processElement(value, { state }) {
          yield [state.plain.get(), state.read.value()];
          state.plain.add(value);
          if (value === 'a') state.read.update(value);
        },
      }),
    );
    const at = async (ms, value) => {
      await job.advanceClock(ms);
      await job.restart();
      return (await job.send([value]))[0];
    };
    await at(0, 'a');
    expect(await at(9999, 'b')).toEqual([['a'], 'a']);
    expect(await at(10_000, 'c')).toEqual([['b'], 'a']);
    expect(await at(20_000, 'd')).toEqual([[], undefined]);
  });

  test('a call that throws changes nothing, and its element is set aside', async () => {
    const job = await driven(
      (input) =>
        oneKey(input).process({
          state: { total: api.valueState() },
          *processElement(n, { state, timerService }) {
            state.total.update((state.total.value() ?? 0) + n);
            timerService.registerProcessingTimeTimer(n);
            yield state.total.value();
            if (n === 2) throw new Error('two');
          },
          onTimer: (time, { timeDomain }) => [`${timeDomain} ${time}`],
        }),
      setAside,
    );
    expect(await job.send([1, 2, 3])).toEqual([1, 4]);
    await job.advanceClock(9);
    expect([job.take(), job.counts().setAside]).toEqual([['processing 1', 'processing 3'], 1]);
  });

  test('connected streams share state, and broadcast state survives a restart', async () => {
    const job = await driven((input, env) =>
      input
        .keyBy((word) => word)
        .connect(source(env, 'rules').broadcast())
        .process({
          processElement: (word, { broadcastState }) => [broadcastState.get(word) ?? word],
          processBroadcastElement: ([word, meaning], { broadcastState }) => broadcastState.put(word, meaning),
        })
        .connect(source(env, 'resets'))
        .keyBy(
          () => 0,
          () => 0,
        )
        .process({
          state: { words: api.listState() },
          processElement1: (word, { state }) => state.words.add(word),
          processElement2: (_reset, { state }) => [state.words.get()],
        }),
    );
    await job.send(['x']);
    await job.send(
      Array.from({ length: 200 }, (_, n) => [n ? `w${n}` : 'x', 'ex']),
      'rules',
    );
    await job.restart();
    await job.send(['x', 'y']);
    expect(await job.send([0], 'resets')).toEqual([['x', 'ex', 'y']]);
  });
});

describe('time', () => {
  test('processing-time windows close by the clock', async () => {
    const job = await driven((input) => input.windowAll(api.TumblingProcessingTimeWindows.of('1 s')).sum());
    await job.send([1, 2]);
    await job.advanceClock(998);
    expect(job.take()).toEqual([]);
    await job.advanceClock(999);
    expect(job.take()).toEqual([3]);
  });

  test('watermarks can be assigned after a shuffle, and hold through a restart', async () => {
    const job = await driven((input) =>
      timed(oneKey(input).reduce((_, b) => b))
        .windowAll(api.TumblingEventTimeWindows.of(10))
        .max('ts'),
    );
    expect(await job.send([{ ts: 3 }, { ts: 12 }])).toEqual([{ ts: 3 }]);
    await job.restart();
    await job.send([{ ts: 4 }]);
    expect(job.counts().late).toBe(1);
  });
});

describe('async I/O', () => {
  test('it keeps the order, stays within its capacity, and times out', async () => {
    let [running, most] = [0, 0];
    async function lookUp(n, signal) {
      most = Math.max(most, ++running);
      await setTimeout(n === 3 ? 60_000 : 6 - n, undefined, { signal }).finally(() => running--);
      return n * 2;
    }
    const doubled = environments()
      .env.fromSequence(1, 5)
      .mapAsync(lookUp, { capacity: 2, timeout: 300, onTimeout: (n) => -n });
    expect([await collected(doubled), most]).toEqual([[2, 4, -3, 8, 10], 2]);
  });
});

describe('ids', () => {
  const idsOf = async (build) => {
    const graph = await planForTest({ program: (env) => build(timed(source(env))).print() }, true);
    return graph.nodes.map(({ id }) => id);
  };
  const windowed = (stream, size) => oneKey(stream).window(api.TumblingEventTimeWindows.of(size)).sum('n');

  test('an added filter changes no id, and another window size changes that of the window', async () => {
    const before = await idsOf((input) => windowed(input, 5));
    expect(await idsOf((input) => windowed(input.filter(Boolean), 5).map(String))).toEqual(before);
    expect(await idsOf((input) => windowed(input, 6))).not.toContain(before.find((id) => id.startsWith('window')));
  });
});

test.each([
  [(s) => s.map(async (n) => n), 'This function must not be async.'],
  [(s) => s.filter(async () => false), 'This function must not be async.'],
  [(s) => s.flatMap(() => 'text'), 'This function must give a list of results.'],
  [(s) => s.keyBy((n) => n.id).sum(), 'The key is undefined.'],
  [(s) => oneKey(s).reduce((a) => a.nothing), 'reduce returned nothing.'],
  [(s) => oneKey(s).window(api.TumblingEventTimeWindows.of(5)).sum(), 'This window needs event time'],
  [(s) => oneKey(s).window(api.TumblingEventTimeWindows.of('5 moons')), `A window's size cannot be "5 moons".`],
  [(s) => timed(s), "The element's timestamp is undefined."],
  [(s) => s.map(String).getSideOutput(new api.OutputTag('t')), 'This stream has no side outputs.'],
  [(s) => oneKey(oneKey(s).sum().uid('u')).sum().uid('u'), "Two steps have the uid 'u'."],
  [(s) => s.union(environments().env.fromData([])), 'These streams belong to different environments.'],
  [(s) => s.mapAsync(() => new Promise(() => {}), { timeout: 1 }), 'Async map got no answer within 1 ms.'],
  [(s) => s.map((n) => n.a.b).name('Dig'), 'Dig threw TypeError: Cannot read properties of undefined'],
])('misuse %# is refused', async (build, message) => {
  await expect(async () => collected(build(environments().env.fromData([1, 2])))).rejects.toThrow(message);
});
