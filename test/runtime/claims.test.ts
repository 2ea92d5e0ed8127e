import { expect, test } from 'vitest';
import { takeOver } from '../../engine/runtime/snapshot/takeover.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { Random } from '../../simulation/random.ts';
import { pool } from '../simulation/jobs.ts';
import { chooseScenario, scriptOf } from '../simulation/scenario.ts';
import { paymentsJob } from '../support/payments.ts';

const scenario = chooseScenario(new Random(1));
const scripts = [
  ['the example', paymentsJob],
  ...pool.map((job) => [job.name, scriptOf({ ...scenario, job, parallelism: 3 })]),
];

test.each(scripts)('%s has the same state embedded and deployed', (_, script) => {
  const [embedded, deployed] = [false, true].map((distributed) => planScript(script, { distributed }).graph);
  expect(takeOver(embedded, deployed)).toMatchObject({ fresh: [], dropped: [] });
});

test('windows that were cut in one time zone are not kept for another', () => {
  const [before, after] = ['UTC', 'Asia/Kolkata'].map(
    (zone) => planScript(paymentsJob.replace("'UTC'", `'${zone}'`)).graph,
  );
  expect(takeOver(before, after).dropped.map(({ label }) => label)).toEqual([expect.stringContaining('COUNT(*)')]);
});
