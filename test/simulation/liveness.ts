// The two promises that hold while something stays broken: it raises an alarm, and its cost does not grow.
import assert from 'node:assert/strict';
import { monthlyCost } from '../../engine/deployment/cost.ts';
import type { SimulatedCloud } from '../../simulation/cloud.ts';
import { totalsOf } from '../../simulation/measure.ts';

const hourMs = 3_600_000;
const alarmWithinMs = hourMs / 2;

/** These two tell of the input, and not of the job. */
export function alarmsOfBreakage(cloud: SimulatedCloud, sinceMs?: number): string[] {
  return cloud.cloudWatch.raised(sinceMs).filter((id) => id !== 'DeadLetters' && id !== 'StuckWatermark');
}

/** In proportion to all that has been billed by use. The fixed charges cancel out of a difference. */
function spent(cloud: SimulatedCloud): number {
  const lines = monthlyCost(cloud.topology, { ...totalsOf(cloud), exchangeBytes: 0 });
  return lines.reduce((sum, { dollars }) => sum + dollars, 0);
}

/** Something breaks now, and stays broken for some hours. A promise that is not kept ends the run. */
export function watchBreakage(cloud: SimulatedCloud, hours: number): void {
  const { scheduler } = cloud.world;
  const checkAfter = (delayMs: number, check: () => void) =>
    scheduler.after(delayMs, () => {
      try {
        check();
      } catch (error) {
        scheduler.fail(error);
      }
    });
  for (let afterMs = alarmWithinMs; afterMs <= hours * hourMs; afterMs += alarmWithinMs) {
    checkAfter(afterMs, () =>
      assert(alarmsOfBreakage(cloud).length > 0, `No alarm is raised after ${afterMs / 60_000} minutes of an outage`),
    );
  }
  const totals = [spent(cloud)];
  for (let hour = 1; hour <= hours; hour++) {
    checkAfter(hour * hourMs, () => {
      totals.push(spent(cloud));
      const ratio = (totals[hour] - totals[hour - 1]) / (totals[1] - totals[0]);
      assert(!(ratio > 2), `Hour ${hour} of an outage cost ${ratio.toFixed(1)} times the first`);
    });
  }
}
