import type { Progress, Stall } from './progress.ts';
import type { StepInput } from './stage-input.ts';

/** The longest that a queue can delay a message. A later time is reached in hops. */
const delayMsMax = 900_000;
const retryMsMin = 1000;
const retryMsMax = 60_000;
/** Each try at a source that cannot be reached waits out its timeouts, and no frames pile up meanwhile. */
const polledRetryMsMax = 300_000;
const reasonLengthMax = 500;

/** A wake-up shows that its time has come, even if the queue's clock runs ahead of ours. */
export function hasCome(dueMs: number, { messages }: StepInput, nowMs: number): boolean {
  return dueMs <= nowMs || messages.some((message) => message.kind === 'wake' && message.dueMs === dueMs);
}

/** At most one wake-up counts at a time, and one that will come too early is left to arm the next. Gives a new one's time. */
export function arm(progress: Progress, dueMs: number, nowMs: number): number | undefined {
  if (progress.wakeMs !== null && (progress.wakeMs <= nowMs || dueMs === Infinity)) progress.wakeMs = null;
  if (dueMs === Infinity) return undefined;
  const wakeMs = Math.ceil(Math.min(Math.max(dueMs, nowMs + 1), nowMs + delayMsMax));
  if (wakeMs >= (progress.wakeMs ?? Infinity)) return undefined;
  progress.wakeMs = wakeMs;
  return wakeMs;
}

/**
 * When to wake a partition whose batches keep coming, for what its sinks have due. A batch's step does that anyway,
 * and has the state in memory, which a wake-up would have to read. So the wake-up comes only after that step,
 * unless this would add over a third to the sinks' wait.
 */
export function afterNextBatch(dueMs: number, { wakeMs }: Progress, nowMs: number, batchGapMsMax: number): number {
  const latestMs = dueMs + batchGapMsMax;
  const isArmed = wakeMs !== null && nowMs < wakeMs && wakeMs <= latestMs;
  return isArmed || dueMs - nowMs >= 3 * batchGapMsMax ? latestMs : dueMs;
}

/** The longer a partition has been stalled, the less often it tries again. */
export function nextStall({ stall: last, input }: Progress, reason: string, nowMs: number): Stall {
  const gapMsMax = input.kind === 'reader' ? polledRetryMsMax : retryMsMax;
  const sinceMs = last?.sinceMs ?? nowMs;
  const retryMs = nowMs + Math.min(gapMsMax, Math.max(retryMsMin, Math.ceil((nowMs - sinceMs) / 2)));
  return { sinceMs, retryMs, reason: reason.slice(0, reasonLengthMax) };
}
