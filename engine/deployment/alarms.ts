// A job's alarms. The construct creates them, the simulation evaluates them, and `explain` prices them.
import { behindMsMax } from '../runtime/status/health.ts';
import type { JobGauges } from './metrics.ts';
import { type FunctionPlan, type HandlerName, sweepMinutes, type Topology } from './topology.ts';

export const alarmPeriodMinutes = sweepMinutes;

/**
 * CloudWatch gives a new alarm no grace: one that needs data and finds none is raised at once. So a custom resource
 * runs a sweep first, and waits. Lambda sends its metrics each minute, and a new metric can take two more to be read.
 */
export const firstSweep = { resourceType: 'Custom::FreshetFirstSweep', metricDelaySeconds: 180 } as const;

/** How each of Lambda's metrics is taken over a period. Of a gauge, it is the maximum. */
export const lambdaStatistics = { Errors: 'Sum', Throttles: 'Sum', IteratorAge: 'Maximum' } as const;

export type AlarmMetric =
  { readonly handler: HandlerName; readonly name: keyof typeof lambdaStatistics } | { readonly gauge: keyof JobGauges };

export interface AlarmPlan {
  /** Its construct id, which is promised. */
  readonly id: string;
  /** They are added up. */
  readonly metrics: readonly AlarmMetric[];
  /** A period in which this is above 0 counts as good. */
  readonly unless?: AlarmMetric;
  readonly above: number;
  /** How many periods in a row must be bad. */
  readonly periods: number;
  /** Set if a period is this many times the usual one. */
  readonly periodLength?: number;
  /** Set if a period with no data counts as bad. */
  readonly needsData?: boolean;
  readonly text: string;
}

const titleOf = (handler: HandlerName) => handler[0].toUpperCase() + handler.slice(1);

/** Only then does Lambda report the age of its records. */
export function readsKinesis({ triggers }: FunctionPlan): boolean {
  return triggers.some((one) => one.kind === 'exchange' || (one.kind === 'stream' && !one.stream.cluster));
}

function failingAlarm({ handler }: FunctionPlan, { topics }: Topology): AlarmPlan {
  const alarm = {
    id: `${titleOf(handler)}Failing`,
    metrics: [{ handler, name: 'Errors' } as const],
    above: 0,
    periods: 3,
    text: `The ${handler} function has been failing for 15 minutes. Its log says why.`,
  };
  // Lambda reports 0 errors for an invocation that goes well, so no data means that the sweep did not run.
  if (handler === 'sweep')
    return { ...alarm, needsData: true, text: 'The sweep has failed, or has not run, for 15 minutes. See its log.' };
  // A paused job can refuse a topic's batch only by failing.
  return handler === 'source' && topics.length > 0 ? { ...alarm, unless: { gauge: 'paused' } } : alarm;
}

function behindAlarm({ handler }: FunctionPlan): AlarmPlan {
  return {
    id: `${titleOf(handler)}Behind`,
    metrics: [{ handler, name: 'IteratorAge' }],
    above: behindMsMax,
    periods: 1,
    text: `The ${handler} function is 12 hours behind its stream, whose records will expire.`,
  };
}

function gaugeAlarm(id: string, gauge: keyof JobGauges, periods: number, text: string): AlarmPlan {
  return { id, metrics: [{ gauge }], above: 0, periods, text };
}

/** A period holds three sweeps, so one that is late or fails once raises nothing. */
const onlyAlarm: AlarmPlan = {
  id: 'Unhealthy',
  metrics: [{ gauge: 'unhealthy' }],
  above: 0,
  periods: 1,
  periodLength: 3,
  needsData: true,
  text: 'The job has stopped, is far behind, holds output back or has set records aside, or its sweep does not run. Run `freshet status`.',
};

export function alarmsOf(topology: Topology): AlarmPlan[] {
  if (topology.alarms === 'one') return [onlyAlarm];
  const { functions } = topology;
  return [
    ...functions.map((plan) => failingAlarm(plan, topology)),
    ...functions.filter(readsKinesis).map(behindAlarm),
    {
      id: 'Throttled',
      // A sweep that is throttled does not run, which has an alarm already.
      metrics: functions.flatMap(({ handler }) => (handler === 'sweep' ? [] : { handler, name: 'Throttles' as const })),
      above: 0,
      periods: 3,
      text: "Lambda has been throttling the job's functions for 15 minutes. Raise the account's concurrency.",
    },
    gaugeAlarm('DeadLetters', 'deadLetterFiles', 1, 'Records were set aside. Run `freshet dead-letters`.'),
    gaugeAlarm(
      'Stopped',
      'stopped',
      1,
      'A partition has stopped or gets no input, or an upgrade is stuck or was refused. Run `freshet status`.',
    ),
    gaugeAlarm('StuckWatermark', 'heldBack', 6, 'A shard has held output back for 30 minutes. Run `freshet status`.'),
  ];
}
