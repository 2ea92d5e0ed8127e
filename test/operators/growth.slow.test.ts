// Work is counted as the blocks of JavaScript that run, so it is the same on any machine.
import { Session } from 'node:inspector/promises';
import { afterAll, expect, test } from 'vitest';
import { queries, scriptOf } from '../../bench/growth/queries.ts';

const session = new Session();
session.connect();
await session.post('Profiler.enable');
await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
afterAll(() => session.disconnect());

// Only what is compiled from here on has its blocks counted.
const { runJob } = await import('../../engine/embedded/run-job.ts');
const { planScript } = await import('../../engine/sql/plan-script.ts');
const f = await import('../../engine/api/index.ts');
const { programs, streamsOf } = await import('../../bench/growth/programs.ts');

async function workOf(run) {
  await session.post('Profiler.takePreciseCoverage');
  await run();
  const { result } = await session.post('Profiler.takePreciseCoverage');
  return result
    .flatMap(({ functions }) => functions.flatMap(({ ranges }) => ranges))
    .reduce((sum, { count }) => sum + count, 0);
}

/** Quadratic work would grow 16 times. */
async function expectNearLinear(runnerFor) {
  const [small, large] = [await workOf(runnerFor(4000)), await workOf(runnerFor(16_000))];
  // This only shows that work is being counted. How two sources take turns moves the figure a little.
  expect(large / small).toBeGreaterThan(1.5);
  expect(large / small).toBeLessThan(7);
}

test.each(Object.entries(queries))('%s does about four times the work for four times the rows of one key', (_, query) =>
  expectNearLinear((rowCount) => {
    const { graph } = planScript(scriptOf(query, rowCount, 'hot'));
    return () => runJob(graph);
  }),
);

test.each(Object.entries(programs))(
  '%s does about four times the work for four times the elements of one key',
  (_, job) => expectNearLinear((rowCount) => () => new Function('f', streamsOf(job, rowCount, 'hot'))(f)),
);
