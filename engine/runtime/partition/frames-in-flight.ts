import { channelName } from '../exchange/channels.ts';
import type { Address } from '../exchange/messages.ts';
import type { Stage } from '../graph/stages.ts';
import type { Progress } from './progress.ts';

interface PartitionHead {
  readonly address: Address;
  readonly stage: Stage;
  readonly progress: Progress | undefined;
}

export interface ChannelLag<Producer> {
  readonly name: string;
  readonly producer: Producer;
  /** The sequence numbers of the last frame that the producer has committed, and of the last that was applied. */
  readonly sent: number;
  readonly applied: number;
}

/** The consumer's channels on which one of the producers has committed frames that are not applied yet. */
export function framesInFlight<Producer extends PartitionHead>(
  { address, stage, progress }: PartitionHead,
  producers: readonly Producer[],
): ChannelLag<Producer>[] {
  const channels = progress?.input.kind === 'exchange' ? progress.input.channels : undefined;
  return stage.inputs.flatMap(({ id, fromStage }) =>
    producers.flatMap((producer) => {
      const theirs = producer.progress;
      if (producer.address.stage !== fromStage || !theirs) return [];
      const name = channelName(id, producer.address.part);
      // A closed shard's channel is gone once its last frame is applied. Before it has joined, a parent's is still there.
      if (channels && !channels.has(name) && theirs.input.kind === 'shard' && theirs.input.status === 'closed')
        return [];
      const sent = theirs.outputs.get(id)?.[Number(address.part)].sequence ?? 0;
      const applied = channels?.get(name)?.sequence ?? 0;
      return sent > applied ? { name, producer, sent, applied } : [];
    }),
  );
}
