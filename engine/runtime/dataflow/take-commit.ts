import type { Commit } from '../checkpoint/journal.ts';
import type { Outbox } from '../checkpoint/outbox.ts';
import { addCounters, type Counters, type RowCounter } from '../graph/counters.ts';
import type { Dataflow } from './dataflow.ts';

/** What every host keeps in its head. */
export interface HostProgress {
  watermarks: ReadonlyMap<string, number>;
  readonly counters: Counters;
}

export interface Running<Progress> {
  readonly dataflow: Dataflow;
  readonly counter: RowCounter;
  readonly progress: Progress;
  readonly clock: { readonly nowMs: number };
}

/** Brings the progress up to date, and gives all that has happened since the last commit as the next one. */
export function takeCommit<Progress extends HostProgress>(
  { dataflow, counter, progress, clock }: Running<Progress>,
  { sinks = [], outbound = [] }: Partial<Pick<Outbox, 'sinks' | 'outbound'>>,
): Commit<Progress> {
  const { counters, deadLetters } = counter.take();
  addCounters(progress.counters, counters);
  progress.watermarks = dataflow.watermarks;
  return { state: dataflow.state, progress, outbox: { sinks, deadLetters, outbound }, clockMs: clock.nowMs };
}
