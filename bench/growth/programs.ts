import type { Shape } from './queries.ts';

const count = '.reduce((a, b) => a + b)';
const elements = '.process((all) => [all.length])';
const processing = (state: string, body: string) =>
  `keyed(ordered).process({ state: { ${state} }, processElement(id, { state, timerService }) { ${body} }, onTimer: (ms) => [ms] })`;

/** DataStream jobs. `ordered` and `unordered` are streams of ids, with the times of the SQL tables. */
export const programs: Record<string, string> = {
  'stream-reduce': `keyed(ordered)${count}`,
  'stream-tumble': `keyed(ordered).window(f.TumblingEventTimeWindows.of('1 d'))${elements}`,
  'stream-sliding': `keyed(ordered).window(f.SlidingEventTimeWindows.of('20 s', '10 s'))${count}`,
  'stream-session': `keyed(ordered).window(f.EventTimeSessionWindows.withGap('1 s'))${elements}`,
  'stream-sessions-open': `keyed(unordered).window(f.EventTimeSessionWindows.withGap('1 s'))${count}`,
  'stream-count-window': `keyed(ordered).countWindow(100)${elements}`,
  'stream-interval-join': `keyed(unordered).intervalJoin(keyed(unordered)).between('-1 s', '1 s').process((a, b) => a + b)`,
  'stream-list': processing('all: f.listState()', 'state.all.add(id);'),
  'stream-map': processing(
    'seen: f.mapState()',
    'if (state.seen.isEmpty() || !state.seen.contains(id)) state.seen.put(id, 1);',
  ),
  'stream-timers': processing('', 'timerService.registerEventTimeTimer(1e12 + id);'),
};

/** The body of a function of the library, `f`, that runs the job. */
export function streamsOf(job: string, rowCount: number, shape: Shape): string {
  return `const env = f.StreamExecutionEnvironment.getExecutionEnvironment();
    const timed = (lag, timeOf) =>
      env.fromSequence(1, ${rowCount}).assignTimestampsAndWatermarks(f.WatermarkStrategy.forBoundedOutOfOrderness(lag, timeOf));
    const ordered = timed(0, (id) => id * 10);
    const unordered = timed('200 d', (id) => ((id * 7919) % 1000003) * 10000);
    const keyed = (stream) => stream.keyBy((id) => ${shape === 'hot' ? 0 : 'id'});
    ${job}.filter(() => false).print();
    return env.execute();`;
}

export function programOf(job: string, rowCount: number, shape: Shape): string {
  return `import * as f from 'freshet'; await (() => { ${streamsOf(job, rowCount, shape)} })();`;
}
