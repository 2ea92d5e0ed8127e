import type { CommitId, Rejection, Sink, SinkLimits, StateReader } from '../../connectors/sink.ts';
import type { PartitionState } from '../../state/partition-state.ts';
import { inRuns } from '../../support/concurrency.ts';
import type { Key } from '../../types/value.ts';
import type { OutboxPart } from '../checkpoint/outbox.ts';

export interface SinkCommit {
  readonly sink: Sink;
  readonly effects: readonly unknown[];
  /** How many of the effects are known to be published. */
  readonly publishedCount: number;
  readonly limits: SinkLimits;
  readonly read: StateReader;
  /** Asked just before each part goes out. */
  readonly idOf: (offset: number | undefined) => CommitId;
  readonly reject: (rejections: readonly Rejection[], offset: number | undefined) => Promise<void>;
}

/** Reads one owner's values from a copy of the state, which is dropped afterwards. */
export function stateReader(ownerId: string, openState: () => PartitionState): StateReader {
  return async <Value>(name: string, keys: readonly Key[]) => {
    const state = openState();
    const owner = state.owner(ownerId);
    const values = owner.value<Value>(name);
    await state.open();
    await owner.load(keys);
    return keys.map((key) => values.get(key));
  };
}

/** Cuts what is left of one sink's effects into the parts that it asks for. */
export function sinkParts({ sink, effects, publishedCount, limits, read, idOf, reject }: SinkCommit): OutboxPart[] {
  const { count = Infinity, size, sizeOf = () => 0 } = sink.partLimits ?? {};
  const runs = inRuns(effects.slice(publishedCount), {
    count: sink.partLimits ? Math.min(count, limits.rowsPerPart) : count,
    size,
    sizeOf,
  });
  let start = publishedCount;
  return runs.map((run) => {
    const offset = run.length === effects.length ? undefined : start;
    start += run.length;
    return {
      length: run.length,
      isLarge: sink.load !== undefined && sizeOf(run[0]) > limits.uploadPartBytes,
      async publish() {
        const loaded = (await sink.load?.(run, read)) ?? run;
        await sink.publish(loaded, idOf(offset), (rejections) => reject(rejections, offset));
      },
    };
  });
}
