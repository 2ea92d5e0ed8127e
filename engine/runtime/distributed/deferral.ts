// A window shows nothing of its rows until it closes. So a busy partition leaves frames unopened in its state and applies
// many at once, which writes each key's accumulator once instead of at every step.
import type { Vertex } from '../dataflow/vertex.ts';
import type { Limits } from './limits.ts';
import type { FramePart } from './messages.ts';
import type { Deferral, ExchangeProgress } from './progress.ts';

/** Counts, dead letters and `freshet status` may lag by this much. It outlasts a window of a minute. */
const deferMsMax = 90_000;

export function deferralEndMs({ deferral }: ExchangeProgress): number {
  return deferral ? deferral.sinceMs + deferMsMax : Infinity;
}

/** The stage already waits for the first time at which a row could show, and this watermark does not bring that time. */
export function isSilentUpTo(watermarkMs: number, vertex: Vertex): boolean {
  const awaitedMs = vertex.awaitedWatermarkMs;
  return awaitedMs <= vertex.silentUntilMs && watermarkMs < awaitedMs;
}

interface Occasion {
  readonly progress: ExchangeProgress;
  /** Those that have just come. */
  readonly parts: readonly FramePart[];
  /** The stage's first. */
  readonly vertex: Vertex;
  readonly nowMs: number;
  readonly limits: Limits;
}

/** Gives the deferral as it stands with the new parts, or null if the frames must now be applied. */
export function nextDeferral({ progress, parts, vertex, nowMs, limits }: Occasion): Deferral | null {
  const deferral = { sinceMs: nowMs, rows: 0, bytes: 0, watermarkMs: vertex.watermarkMs, ...progress.deferral };
  for (const { bytes, count, preview } of parts) {
    if (!preview) return null;
    deferral.rows += Math.ceil(preview.rows / count);
    deferral.bytes += bytes.length;
    deferral.watermarkMs = Math.max(deferral.watermarkMs, preview.watermarkMs);
  }
  // Storing rows is cheaper than storing what they change only if they are many, and spread over many keys.
  if (!progress.deferral && (deferral.rows < limits.deferred.rowsMin || deferral.rows > progress.stateEntries))
    return null;
  if (deferral.rows > limits.deferred.rowsMax || deferral.bytes > limits.deferred.bytesMax) return null;
  return isSilentUpTo(deferral.watermarkMs, vertex) && nowMs < deferralEndMs(progress) ? deferral : null;
}
