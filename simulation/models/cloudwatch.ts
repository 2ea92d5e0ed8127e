import {
  type AlarmMetric,
  type AlarmPlan,
  alarmPeriodMinutes,
  lambdaStatistics,
} from '../../engine/deployment/alarms.ts';
import type { World } from '../world.ts';

const periodMs = alarmPeriodMinutes * 60_000;

const nameOf = (metric: AlarmMetric) => ('gauge' in metric ? metric.gauge : `${metric.handler} ${metric.name}`);

/**
 * Metrics by period, and the alarms over them. A period counts only once it is over.
 * Those before the deploy do not, since an alarm that tells anyone is created after a first sweep.
 */
export class CloudWatchModel {
  /** A deploy replaces them. */
  alarms: readonly AlarmPlan[];
  readonly #world: World;
  readonly #firstPeriod: number;
  readonly #values = new Map<string, number>();

  constructor(world: World, alarms: readonly AlarmPlan[]) {
    this.#world = world;
    this.alarms = alarms;
    this.#firstPeriod = this.#periodAt(world.scheduler.nowMs);
  }

  put(metric: AlarmMetric, value: number): void {
    const key = `${nameOf(metric)} ${this.#periodAt(this.#world.scheduler.nowMs)}`;
    const before = this.#values.get(key) ?? 0;
    const isSum = 'name' in metric && lambdaStatistics[metric.name] === 'Sum';
    this.#values.set(key, isSum ? before + value : Math.max(before, value));
  }

  /** The ids of the alarms that are raised now, or that were at any moment since a time. */
  raised(sinceMs = this.#world.scheduler.nowMs): string[] {
    const [first, last] = [this.#periodAt(sinceMs), this.#periodAt(this.#world.scheduler.nowMs)];
    const wasRaised = (alarm: AlarmPlan) => {
      let badInARow = 0;
      for (let period = Math.max(this.#firstPeriod, first - alarm.periods); period < last; period++) {
        badInARow = this.#isBad(alarm, period) ? badInARow + 1 : 0;
        if (badInARow >= alarm.periods) return true;
      }
      return false;
    };
    return this.alarms.filter(wasRaised).map(({ id }) => id);
  }

  #isBad({ metrics, unless, above, needsData = false, periodLength = 1 }: AlarmPlan, period: number): boolean {
    if (periodLength > 1) {
      // CloudWatch slides a long period on by less than its length.
      const within = Array.from(
        { length: periodLength },
        (_, back) => this.#values.get(`${nameOf(metrics[0])} ${period - back}`) ?? [],
      ).flat();
      return within.length === 0
        ? needsData && period - periodLength >= this.#firstPeriod - 1
        : Math.max(...within) > above;
    }
    const read = (metric: AlarmMetric) => this.#values.get(`${nameOf(metric)} ${period}`);
    if (unless && read(unless)) return false;
    const values = metrics.flatMap((metric) => read(metric) ?? []);
    return values.length === 0 ? needsData : values.reduce((sum, value) => sum + value) > above;
  }

  #periodAt(ms: number): number {
    return Math.floor(ms / periodMs);
  }
}
