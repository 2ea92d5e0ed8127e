import { StreamExecutionEnvironment, StreamTableEnvironment, WatermarkStrategy } from '../../engine/api/index.ts';
import { testJob } from '../../testing/index.ts';

export function environments(configuration = {}) {
  const env = StreamExecutionEnvironment.getExecutionEnvironment({ 'table.local-time-zone': 'UTC', ...configuration });
  return { env, tables: StreamTableEnvironment.create(env) };
}

export async function all(values) {
  const list = [];
  for await (const value of values) list.push(value);
  return list;
}

export const collected = (stream) => all(stream.executeAndCollect());

export const source = (env, name = 'in') => env.fromAsyncIterable(() => []).name(name);

export const timed = (stream, delay = 0) =>
  stream.assignTimestampsAndWatermarks(WatermarkStrategy.forBoundedOutOfOrderness(delay, (event) => event.ts));

/** A job from the source `in` to one sink, driven by hand. */
export async function driven(build, configuration = {}) {
  const program = (env) =>
    build(source(env), env)
      .sinkTo(() => {})
      .name('out');
  const job = await testJob({ program, configuration });
  let taken = 0;
  const take = () => {
    const fresh = job.rows('out').slice(taken);
    taken += fresh.length;
    return fresh.map(({ value }) => value);
  };
  async function send(values, table = 'in') {
    await job.feed(
      table,
      values.map((value) => ({ value })),
    );
    return take();
  }
  return { ...job, take, send };
}
