/** The sweep reports these, with the job's state table as their one dimension. Each costs $0.30 a month, so they are few. */
export const jobMetrics = {
  namespace: 'Freshet',
  dimension: 'service',
  names: { stopped: 'StoppedPartitions', heldBack: 'HeldBackPartitions', deadLetterFiles: 'DeadLetterFiles' },
} as const;

export type JobGauges = Record<keyof typeof jobMetrics.names, number>;
