// data/flink-datastream.txt is what Apache Flink 2.3.0's DataStream API gave for data/events.csv, at parallelism 1 and
// with a watermark after every element. Each line has the result, the watermark in force, and the result's timestamp.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as api from '../../engine/api/index.ts';
import { driven, timed } from './streams.ts';

const read = (name) => readFileSync(new URL(`data/${name}`, import.meta.url), 'utf8').trimEnd();
const events = read('events.csv')
  .split('\n')
  .map((line) => line.split(','))
  .map(([key, ts, n]) => ({ key, ts: Number(ts), n: Number(n) }));
const sections = read('flink-datastream.txt').split(/^# /m).slice(1);
const recorded = new Map(sections.map((text) => text.trimEnd().split('\n')).map(([name, ...lines]) => [name, lines]));

const timeText = (ms) => ({ [Number.MAX_SAFE_INTEGER]: 'end', [Number.MIN_SAFE_INTEGER]: 'start' })[ms] ?? ms;
const keyOf = (event) => event.key;
const keyed = (input) => timed(input, 1000).keyBy(keyOf);
const tumbling = api.TumblingEventTimeWindows.of;
const sliding = api.SlidingEventTimeWindows.of;
const sessions = api.EventTimeSessionWindows.withGap;

const windows = (cut) => (input) => {
  const late = new api.OutputTag('late');
  const results = cut(keyed(input))
    .sideOutputLateData(late)
    .process((elements, { key, window, currentWatermark }) => {
      const bounds = window.start === Number.MIN_SAFE_INTEGER ? 'global' : `${window.start}..${window.end}`;
      return [
        `${key} ${bounds} [${elements.map(({ n }) => n).sort((a, b) => a - b)}] wm ${timeText(currentWatermark)}`,
      ];
    });
  return results.union(results.getSideOutput(late).map(({ n }) => `late ${n}`));
};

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
