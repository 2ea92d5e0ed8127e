import type { Split, StreamRecord } from '../../connectors/source.ts';
import type { OutboundMessage } from '../checkpoint/outbox.ts';
import type { Dataflow } from '../dataflow/dataflow.ts';
import type { Message } from '../exchange/messages.ts';
import type { ResultPartitions } from '../exchange/result-partitions.ts';
import type { RowCounter } from '../graph/counters.ts';
import type { StepBudget } from './step-budget.ts';

/** What an invocation has for one partition. Handling it twice does no harm. */
export interface StepInput {
  readonly records: readonly StreamRecord[];
  readonly messages: readonly Message[];
  /** When the oldest of the messages reached the exchange or the queue. */
  readonly sentMs?: number;
}

/** One attempt at a commit. */
export interface StepContext {
  readonly input: StepInput;
  readonly nowMs: number;
  readonly dataflow: Dataflow;
  readonly resultPartitions: ResultPartitions;
  readonly counter: RowCounter;
  readonly budget: StepBudget;
  /** Messages that go out with the commit. */
  readonly outbound: OutboundMessage[];
}

export interface InputOutcome {
  /** Set when work was left for the next commit. */
  readonly more: boolean;
  /** Set when a shard has come to its end. */
  readonly children?: readonly Split[];
}

/** Where a partition's rows and time come from: a shard, a source that it reads itself, or the exchange. */
export interface StageInput {
  /** Feeds what is new in the input, and moves time on. */
  feed(context: StepContext): Promise<InputOutcome>;
  /** Called once the frames are cut: asks for what the partition still waits for. Gives when to be woken, or Infinity. */
  plan(context: StepContext): number;
  /** Keeps the input in state without running anything, if this input can. */
  park?(input: StepInput): Promise<void>;
  /** Whether the records are all committed, or about to be. Absent, all of them are taken in every step. */
  hasTaken?(input: StepInput): boolean;
  /** Whether a step would take in new rows, which back-pressure may forbid. A batch that comes again is always acknowledged. */
  wouldRead?(input: StepInput, nowMs: number): boolean;
  /** Looks whether input is waiting, if this input can tell. */
  hasUnread?(): Promise<boolean | undefined>;
}
