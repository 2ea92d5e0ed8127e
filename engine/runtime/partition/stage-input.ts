import type { Split, StreamRecord } from '../../connectors/source.ts';
import type { Mail } from '../checkpoint/outbox.ts';
import type { Dataflow } from '../dataflow/dataflow.ts';
import type { Message } from '../exchange/messages.ts';
import type { Outlets } from '../exchange/result-partitions.ts';
import type { Tally } from '../graph/counters.ts';
import type { StepBudget } from './step-budget.ts';

/** What an invocation has for one partition. Handling it twice does no harm. */
export interface StepInput {
  readonly records: readonly StreamRecord[];
  readonly messages: readonly Message[];
}

/** One attempt at a commit. */
export interface Turn {
  readonly input: StepInput;
  readonly nowMs: number;
  readonly dataflow: Dataflow;
  readonly outlets: Outlets;
  readonly tally: Tally;
  readonly budget: StepBudget;
  /** Messages that go out with the commit. */
  readonly mail: Mail[];
}

export interface Fed {
  /** Set when work was left for the next commit. */
  readonly more: boolean;
  /** Set when a shard has come to its end. */
  readonly children?: readonly Split[];
}

/** Where a partition's rows and time come from: a shard, a source that it reads itself, or the exchange. */
export interface Feed {
  /** Feeds what is new in the input, and moves time on. */
  feed(turn: Turn): Promise<Fed>;
  /** Called once the frames are cut: asks for what the partition still waits for. Gives when to be woken, or Infinity. */
  plan(turn: Turn): number;
  /** Keeps the input in state without running anything, if this feed can. */
  park?(input: StepInput): Promise<void>;
  /** Whether the records are all committed, or about to be. Absent, a feed takes its whole input in every turn. */
  hasTaken?(input: StepInput): boolean;
  /** Looks whether input is waiting, if this feed can tell. */
  hasUnread?(): Promise<boolean | undefined>;
}
