/** How the mappings and the queue are set, for the construct and the simulation alike. */
export const mappingSettings = {
  streamBatchSize: 10_000,
  /** Lambda's API asks for a window of at least a second for a batch of more than ten. */
  streamBatchingSeconds: 1,
  /** Any window on a quiet queue can hold a message for 20 s, and with no window ten is the most. */
  queueBatchSize: 10,
  timeoutSeconds: 60,
  /** A wake-up that failed comes again after this long. It must outlast the timeout. */
  visibilitySeconds: 90,
} as const;
