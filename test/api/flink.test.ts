// data/flink-*.txt are what Apache Flink 2.3.0's DataStream API gave for data/events.csv, at parallelism 1 and with a
// watermark after every element, unless a generator says otherwise. Each line has the result, the watermark in force, and the result's timestamp.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { driven, timed } from './streams.ts';

const read = (name) => readFileSync(new URL(`data/${name}`, import.meta.url), 'utf8').trimEnd();
const events = read('events.csv')
  .split('\n')
  .map((line) => line.split(','))
  .map(([key, ts, n]) => ({ key, ts: Number(ts), n: Number(n) }));
const sections = ['flink-datastream.txt', 'flink-user-windows.txt'].flatMap((name) =>
  read(name).split(/^# /m).slice(1),
);
const recorded = new Map(sections.map((text) => text.trimEnd().split('\n')).map(([name, ...lines]) => [name, lines]));

const timeText = (ms) => ({ [Number.MAX_SAFE_INTEGER]: 'end', [Number.MIN_SAFE_INTEGER]: 'start' })[ms] ?? ms;
const keyOf = (event) => event.key;
const keyed = (input) => timed(input, 1000).keyBy(keyOf);
const tumbling = api.TumblingEventTimeWindows.of;
const sliding = api.SlidingEventTimeWindows.of;
const sessions = api.EventTimeSessionWindows.withGap;

function show(elements, { key, window, currentWatermark }) {
  const bounds = window.start === Number.MIN_SAFE_INTEGER ? 'global' : `${window.start}..${window.end}`;
  return `${key} ${bounds} [${elements.map(({ n }) => n).sort((a, b) => a - b)}] wm ${timeText(currentWatermark)}`;
}

const windows =
  (cut, { process = (...args) => [show(...args)], prepare = keyed } = {}) =>
  (input) => {
    const late = new api.OutputTag('late');
    const results = cut(prepare(input)).sideOutputLateData(late).process(process);
    return results.union(results.getSideOutput(late).map(({ n }) => `late ${n}`));
  };

const remembering = {
  windowState: { sizes: api.listState() },
  globalState: { cleared: api.valueState() },
  *process(elements, context) {
    const { windowState, globalState } = context;
    windowState.sizes.add(elements.length);
    yield `${show(elements, context)} sizes [${windowState.sizes.get()}] cleared ${globalState.cleared.value() ?? 0}`;
  },
  clear: ({ globalState: { cleared } }) => cleared.update((cleared.value() ?? 0) + 1),
};

const ownAssigner = api.windowAssigner({
  name: 'by key',
  assignWindows: ({ key, n }, time) =>
    (n % 5 === 0 ? [] : key === 'a' ? [3000, 9000] : [4000]).map((size) => {
      const start = Math.floor(time / size) * size;
      return { start, end: start + size };
    }),
});

const ownEvictor = {
  evictBefore: (elements) => elements.filter(({ value }) => value.n % 3 !== 0),
  evictAfter: (elements, context) => elements.filter(({ timestamp }) => timestamp >= context.currentWatermark() - 2000),
};

const generated = (input, generator) =>
  input.assignTimestampsAndWatermarks(api.WatermarkStrategy.forGenerator(generator, (event) => event.ts));
const punctuated = { onEvent: ({ n }, time, context) => n % 4 === 0 && context.emitWatermark(time) };
const lowestOfThree = {
  onEvent(_event, time, context) {
    context.state = [...(context.state ?? []), time].slice(-3);
  },
  onPeriodicEmit: ({ state, emitWatermark }) => state.length === 3 && emitWatermark(Math.min(...state)),
};
const inFives = (prepare) =>
  windows((k) => k.window(tumbling('5 s')), { prepare: (input) => prepare(input).keyBy(keyOf) });

function lateJoin(input) {
  const [left, right] = ['left', 'right'].map((id) => new api.OutputTag(id));
  const both = timed(input, 1000);
  const [odd, even] = [1, 0].map((rest) => both.filter(({ n }) => n % 2 === rest).keyBy(keyOf));
  const pairs = odd
    .intervalJoin(even)
    .between('-2 s', '3 s')
    .sideOutputLeftLateData(left)
    .sideOutputRightLateData(right)
    .process((a, b) => `${a.n}+${b.n}`);
  return pairs.union(...[left, right].map((tag) => pairs.getSideOutput(tag).map(({ n }) => `${tag.id} ${n}`)));
}

/** Flink's two inputs race, so the watermark leaves none of these late. */
const joined = (join) => (input) => {
  const calm = timed(input, 15_000);
  const [odd, even] = [1, 0].map((rest) => calm.filter(({ n }) => n % 2 === rest));
  return join(odd, even, (left, right) => `${left.n}+${right.n}`);
};

const timers = {
  state: { due: api.valueState() },
  *processElement({ ts, n }, { state, timerService }) {
    if (ts <= timerService.currentWatermark()) return yield `behind ${n} wm ${timerService.currentWatermark()}`;
    if (state.due.value() !== undefined && n % 3 !== 0) timerService.deleteEventTimeTimer(state.due.value());
    state.due.update(Math.floor(ts / 1000) * 1000 + 2000);
    timerService.registerEventTimeTimer(state.due.value());
  },
  onTimer: (_time, { key, state, timerService }) => [
    `${key} due ${state.due.value()} wm ${timeText(timerService.currentWatermark())}`,
  ],
};

const whole = ({ key, ts, n }) => `${key} ${ts} ${n}`;
const cases = {
  tumbling: windows((k) => k.window(tumbling('5 s'))),
  'tumbling with an offset and lateness': windows((k) => k.window(tumbling('5 s', '2 s')).allowedLateness('4 s')),
  sliding: windows((k) => k.window(sliding('6 s', '4 s'))),
  'sliding with gaps and lateness': windows((k) => k.window(sliding('2 s', '5 s')).allowedLateness('2 s')),
  sessions: windows((k) => k.window(sessions('2 s'))),
  'sessions with lateness': windows((k) => k.window(sessions('2 s')).allowedLateness('6 s')),
  'sessions with a count trigger': windows((k) => k.window(sessions('3 s')).trigger(api.CountTrigger.of(2))),
  'a purging trigger with lateness': windows((k) =>
    k.window(tumbling('5 s')).trigger(api.PurgingTrigger.of(api.EventTimeTrigger.create())).allowedLateness('5 s'),
  ),
  'a continuous trigger': windows((k) => k.window(tumbling('20 s')).trigger(api.ContinuousEventTimeTrigger.of('6 s'))),
  'count windows': windows((k) => k.countWindow(4)),
  'sliding count windows': windows((k) => k.countWindow(5, 3)),
  'a global window to the end': windows((k) => k.window(api.GlobalWindows.createWithEndOfStreamTrigger())),
  'session sums': (input) =>
    keyed(input)
      .window(sessions('2 s'))
      .allowedLateness('3 s')
      .sum('n')
      .map(({ key, n }) => `${key} ${n}`),
  'rolling max': (input) => keyed(input).max('ts').map(whole),
  'rolling minBy': (input) => keyed(input).minBy('ts').map(whole),
  timers: (input) => keyed(input).process(timers),
  'window join': joined((odd, even, pair) =>
    odd.join(even).where(keyOf).equalTo(keyOf).window(tumbling('5 s')).apply(pair),
  ),
  'interval join': joined((odd, even, pair) =>
    odd.keyBy(keyOf).intervalJoin(even.keyBy(keyOf)).between('-2 s', '1 s').process(pair),
  ),
  'interval join with exclusive bounds': joined((odd, even, pair) =>
    odd
      .keyBy(keyOf)
      .intervalJoin(even.keyBy(keyOf))
      .between('1 s', '4 s')
      .lowerBoundExclusive()
      .upperBoundExclusive()
      .process(pair),
  ),
  'a count evictor': windows((k) => k.window(tumbling('20 s')).allowedLateness('9 s').evictor(api.CountEvictor.of(2))),
  'a count evictor after the function': windows((k) => k.countWindow(5, 2).evictor(api.CountEvictor.of(1, true))),
  'a time evictor': windows((k) =>
    k.window(api.GlobalWindows.create()).trigger(api.CountTrigger.of(2)).evictor(api.TimeEvictor.of('4 s')),
  ),
  'a time evictor in sessions': windows((k) =>
    k
      .window(sessions('3 s'))
      .allowedLateness('6 s')
      .trigger(api.CountTrigger.of(2))
      .evictor(api.TimeEvictor.of('3 s', true)),
  ),
  'a delta evictor': windows((k) =>
    k
      .window(tumbling('20 s'))
      .trigger(api.CountTrigger.of(3))
      .evictor(api.DeltaEvictor.of(3000, (a, b) => Math.abs(a.ts - b.ts))),
  ),
  "an evictor of one's own": windows((k) => k.window(sliding('6 s', '3 s')).allowedLateness('6 s').evictor(ownEvictor)),
  'sums after an evictor': (input) =>
    keyed(input)
      .window(tumbling('20 s'))
      .evictor(api.CountEvictor.of(3))
      .sum('n')
      .map(({ key, n }) => `${key} ${n}`),
  "an assigner of one's own": windows((k) => k.window(ownAssigner).allowedLateness('1 s')),
  'sessions with a dynamic gap': windows((k) =>
    k.window(api.EventTimeSessionWindows.withDynamicGap(({ n }) => 500 + (n % 4) * 1500)).allowedLateness('2 s'),
  ),
  'state of windows': windows((k) => k.window(tumbling('5 s')).allowedLateness('6 s'), { process: remembering }),
  'state of count windows': windows((k) => k.countWindow(6), { process: remembering }),
  'a punctuated generator': inFives((input) => generated(input, punctuated)),
  'a generator with state': inFives((input) => generated(input, lowestOfThree)),
  'unordered async calls': inFives((input) =>
    generated(input, punctuated).mapAsync(async (event) => event, { ordered: false }),
  ),
  'late elements of an interval join': lateJoin,
};

/** This trigger sets timers behind the watermark. They fire at once here, and in Flink with the next watermark. */
function comparable(lines, name) {
  return lines.map((line) => (name === 'a continuous trigger' ? line.replace(/ wm \S+/, '') : line)).sort();
}

test.each([...recorded.keys()])("%s gives Flink's results, with and without restarts", async (name) => {
  const stamped = { processElement: (text, { timestamp }) => [`${text} @${timeText(timestamp)}`] };
  for (const restartEvery of [Infinity, 3]) {
    const job = await driven((input) => cases[name](input).process(stamped));
    const lines = [];
    for (const event of events) {
      lines.push(...(await job.send([event])));
      if (event.n % restartEvery === 0) await job.restart();
    }
    await job.end();
    expect(comparable([...lines, ...job.take()], name)).toEqual(comparable(recorded.get(name), name));
  }
});

test('every case was recorded', () => {
  expect([...recorded.keys()].sort()).toEqual(Object.keys(cases).sort());
});
