/** The sweep reports these, with the job's state table as their one dimension. Each costs $0.30 a month, so they are few. */
export const jobMetrics = {
  namespace: 'Freshet',
  dimension: 'service',
  names: {
    stopped: 'StoppedPartitions',
    heldBack: 'HeldBackPartitions',
    deadLetterFiles: 'DeadLetterFiles',
    paused: 'Paused',
  },
} as const;

export interface JobGauges {
  readonly stopped: number;
  readonly heldBack: number;
  readonly deadLetterFiles: number;
  /** Reported only while the job takes no input on purpose. A metric is billed for the hours in which it has data. */
  readonly paused?: 1;
}

/** How many of them are always reported. */
export const steadyMetricCount = 3;
