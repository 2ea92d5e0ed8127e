// A mapping that cannot read, or a function that cannot run, writes nothing anywhere. It shows only as work that
// waits. So each sweep notes what waits, and work that several sweeps have found at the same point is stuck.

import { type ChannelLag, framesInFlight } from '../partition/frames-in-flight.ts';
import type { Wait, Waiting, Waits } from '../partition/high-water-mark.ts';
import type { PartitionSnapshot } from './survey.ts';

/** What stands for the job as a whole among the partitions. */
export const jobWaitName = '';

/** Three sweeps in a row, which is well over the longest time for which a mapping gathers records. */
const stuckMsMin = 9 * 60_000;

/** One wait is kept for each partition: the earlier one if it still holds, and else the first. */
export function nextWaits(
  found: ReadonlyMap<string, readonly Waiting[]>,
  before: Waits | undefined,
  nowMs: number,
): Waits {
  const waits = new Map<string, Wait>();
  for (const [name, all] of found) {
    const last = before?.get(name);
    const same = all.find(({ point }) => point === last?.point);
    if (last && same) waits.set(name, { ...same, sinceMs: last.sinceMs });
    else if (all.length > 0) waits.set(name, { ...all[0], sinceMs: nowMs });
  }
  return waits;
}

export function stuckAmong(waits: Waits | undefined, nowMs: number): Waits {
  return new Map([...(waits ?? [])].filter(([, { sinceMs }]) => nowMs - sinceMs >= stuckMsMin));
}

/** The channels on which frames were sent and have not been applied, with the furthest behind first. */
export function unappliedFrames(consumer: PartitionSnapshot, all: readonly PartitionSnapshot[]): Waiting[] {
  // The last frame may still be in its producer's outbox.
  const lagOf = ({ producer, sent, applied }: ChannelLag<PartitionSnapshot>) =>
    sent - Number(producer.journal.hasOutbox) - applied;
  return framesInFlight(consumer, all)
    .filter((channel) => lagOf(channel) > 0)
    .sort((a, b) => lagOf(b) - lagOf(a))
    .map(({ name, producer, applied }) => ({
      point: `${name} ${applied}`,
      reason: `has not applied frame ${applied + 1} of ${producer.address.part}. See whether the exchange's mapping is enabled and can read.`,
    }));
}
