import type { JobSettings } from '../runtime/graph/settings.ts';
import type { Stage } from '../runtime/graph/stages.ts';

/** How the mappings and the queue are set, for the construct and the simulation alike. */
export const mappingSettings = {
  streamBatchSize: 10_000,
  /** Any window on a quiet queue can hold a message for 20 s, and with no window ten is the most. */
  queueBatchSize: 10,
  timeoutSeconds: 60,
  /** A wake-up that failed comes again this long after the function's timeout. */
  visibilityMarginSeconds: 30,
} as const;

/** Holds the functions' timeout in seconds, if it is not the usual one. Lambda has no variable for it. */
export const timeoutVariable = 'FRESHET_TIMEOUT';

/** A step may start half way through an invocation, and must still have time to note that its server did not answer. */
export function answerTimeoutMsOf(timeoutSeconds: number = mappingSettings.timeoutSeconds): number {
  return (timeoutSeconds * 1000) / 4;
}

const batchingSecondsMax = 300;

/**
 * Shares the job's latency out among the mappings on its longest path, less a second each for polling and the step.
 * A step costs nearly the same however few rows it has, so a longer window is a smaller bill.
 */
export function batchingSecondsOf(
  stages: readonly Stage[],
  { latencyMs }: JobSettings,
  exchange: 'stream' | 'queue',
): number {
  const hops = new Map<string, number>();
  for (const { id, inputs } of stages)
    hops.set(id, 1 + Math.max(0, ...inputs.map(({ fromStage }) => hops.get(fromStage) ?? 0)));
  const mappings = exchange === 'stream' ? Math.max(...hops.values()) : 1;
  // Lambda's API asks for a window of at least a second for a batch of more than ten.
  return Math.min(batchingSecondsMax, Math.max(1, Math.floor(latencyMs / 1000 / mappings) - 1));
}

/** How long a deploy waits for its plan to take over. */
export const deployCheckMinutes = 20;
