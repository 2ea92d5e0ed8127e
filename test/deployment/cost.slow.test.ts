// The bill and the delay are counted on the simulation's virtual clock, so neither depends on this machine.
import { expect, test } from 'vitest';
import { monthlyCost } from '../../engine/deployment/cost.ts';
import { topologyOf } from '../../engine/deployment/topology.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { cloudUnderLoad, measureUsage } from '../../simulation/measure.ts';
import { countersOf } from '../../simulation/run-graph.ts';
import { paymentsJob } from '../support/payments.ts';

const { graph } = planScript(paymentsJob, { distributed: true });

test.each([
  [0, 15],
  [100, 45],
])('at %i events a second, the main job costs at most $%i a month', async (rate, dollarsMax) => {
  const lines = monthlyCost(topologyOf(graph), await measureUsage(graph, { rate, keys: 1000 }));
  expect(lines.reduce((sum, { dollars }) => sum + dollars, 0)).toBeLessThanOrEqual(dollarsMax);
});

test("a window's rows reach the sink within 15 s of its close", async () => {
  const cloud = await cloudUnderLoad(graph, { rate: 100, keys: 1000 });
  const { scheduler } = cloud.world;
  for (let window = 0; window < 10; window++) {
    // An event is at most a second old, so one that closes the window has been sent 5 s after its end at the earliest.
    const closeMs = Math.ceil(scheduler.nowMs / 60_000) * 60_000 + 5000;
    await cloud.runFor(closeMs - scheduler.nowMs - 1);
    const before = await countersOf(cloud);
    await cloud.runFor(15_000);
    expect((await countersOf(cloud)).written - before.written).toBeGreaterThan(2000);
  }
});
