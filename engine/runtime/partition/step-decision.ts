// What a step does with its input. It follows from the head, the input and the job's record, with no I/O.

import type { Progress, Stall } from './progress.ts';
import type { StepInput } from './stage-input.ts';
import { hasCome } from './wake-ups.ts';

export type HeadState =
  /** Nothing has been committed yet. */
  | { readonly kind: 'new' }
  /** With a backlog, some input was committed before the operators had taken it. */
  | { readonly kind: 'running'; readonly hasBacklog: boolean; readonly wakeMs: number | null }
  /** The last attempt failed, and the next is not due before `stall.retryMs`. */
  | { readonly kind: 'stalled'; readonly hasBacklog: boolean; readonly stall: Stall }
  /** It was stopped for a pause or an upgrade, which may be over by now. */
  | { readonly kind: 'frozen'; readonly pauseId: number };

export type StepDecision =
  | { readonly kind: 'run' }
  /** Commit the input without running it. */
  | { readonly kind: 'park'; readonly reason: string }
  /**
   * A frozen partition has applied all its frames, and makes its requests and wake-ups anew when it resumes.
   * A running one drops a wake-up whose work another step has done.
   */
  | { readonly kind: 'drop' }
  /** Records must be delivered again. */
  | { readonly kind: 'refuse' };

export interface StepFacts {
  readonly head: HeadState;
  readonly input: StepInput;
  readonly isKeyed: boolean;
  /** Set if several shards step the partition. */
  readonly isShared?: boolean;
  /** Of the pause in the job's record, if it has one. */
  readonly pauseId: number | undefined;
  readonly nowMs: number;
  /** If the head has an outbox that is not yet published: when the partition last made progress. */
  readonly unpublishedSinceMs: number | undefined;
  /** Why this input has just failed to run, if it has. */
  readonly failure?: string | undefined;
}

/** An outbox that is still there after this long has most likely ended the invocations that tried to publish it. */
const unpublishedMsMax = 120_000;
/**
 * Twice the longest time for which a mapping gathers records. A step that dies before its commit leaves no trace
 * in the head, so only the age of its frames can show it.
 */
const frameAgeMsMax = 10 * 60_000;
const overdueFrames =
  'Frames have waited for over ten minutes. If this lasts, see the log for timeouts or lack of memory.';

export function headStateOf(progress: Progress | undefined): HeadState {
  if (!progress) return { kind: 'new' };
  if (progress.frozenBy !== null) return { kind: 'frozen', pauseId: progress.frozenBy };
  const hasBacklog = progress.unfinished !== undefined;
  const { stall, wakeMs } = progress;
  return stall ? { kind: 'stalled', hasBacklog, stall } : { kind: 'running', hasBacklog, wakeMs };
}

/** Whether a pause could apply to this step. For any other step, the job's record need not be read. */
function mayBePaused({ head, input, isKeyed, isShared = false, pauseId }: StepFacts): boolean {
  switch (head.kind) {
    case 'new':
      return !isKeyed;
    case 'frozen':
      return true;
    case 'running':
    case 'stalled':
      // A source that always has a backlog, or whose shards win every race, could otherwise never be frozen.
      return (head.hasBacklog || isShared) && input.records.length > 0 && pauseId !== undefined;
  }
}

/** A keyed partition must apply its producers' last frames, so it stops only once this very pause has frozen it. */
function isPaused({ head, isKeyed, pauseId }: StepFacts): boolean {
  return pauseId !== undefined && (!isKeyed || (head.kind === 'frozen' && head.pauseId === pauseId));
}

/** A commit that leaves any work arms a wake-up for it. So the head alone shows that there is none, and no state is read. */
function isSuperseded({ head, input, nowMs, unpublishedSinceMs }: StepFacts): boolean {
  if (head.kind !== 'running' || head.hasBacklog || unpublishedSinceMs !== undefined) return false;
  const hasOnlyWakeUps = input.messages.length > 0 && input.messages.every(({ kind }) => kind === 'wake');
  return hasOnlyWakeUps && (head.wakeMs === null || !hasCome(head.wakeMs, input, nowMs));
}

/**
 * An invocation that dies has its batch delivered again, and on the exchange that holds up every partition of the shard.
 * So frames never try what is known to fail. They are parked, and a wake-up tries it.
 */
function decideUnpaused(facts: StepFacts): StepDecision {
  const { head, input, nowMs, unpublishedSinceMs, failure } = facts;
  if (failure !== undefined) return { kind: 'park', reason: failure };
  if (input.records.length > 0 || input.messages.some(({ kind }) => kind === 'nudge')) return { kind: 'run' };
  if (isSuperseded(facts)) return { kind: 'drop' };
  const hasOnlyFrames = input.messages.every(({ kind }) => kind === 'frame');
  if (head.kind === 'stalled' && (hasOnlyFrames || !hasCome(head.stall.retryMs, input, nowMs)))
    return { kind: 'park', reason: head.stall.reason };
  if (hasOnlyFrames && nowMs - (unpublishedSinceMs ?? nowMs) > unpublishedMsMax)
    return { kind: 'park', reason: 'No invocation has lived long enough to write its last commit. See the log.' };
  if (hasOnlyFrames && nowMs - (input.sentMs ?? nowMs) > frameAgeMsMax) return { kind: 'park', reason: overdueFrames };
  return { kind: 'run' };
}

/** With `dependsOnRecord`, the decision holds only if the job's record is found unchanged after the head was read. */
export function decideStep(facts: StepFacts): { decision: StepDecision; dependsOnRecord: boolean } {
  const dependsOnRecord = mayBePaused(facts);
  if (!dependsOnRecord || !isPaused(facts)) return { decision: decideUnpaused(facts), dependsOnRecord };
  return { decision: { kind: facts.input.records.length > 0 ? 'refuse' : 'drop' }, dependsOnRecord };
}
