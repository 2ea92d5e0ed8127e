import type { Split } from '../../connectors/source.ts';
import { hashText, partitionOfKey } from '../../state/encoding/key-hash.ts';
import { type Batch, BatchBuilder, kindAt } from '../../types/batch.ts';
import { endOfTime, type Key, startOfTime } from '../../types/value.ts';
import type { JobRecord } from '../checkpoint/job-record.ts';
import type { OutboundMessage } from '../checkpoint/outbox.ts';
import type { Exit } from '../dataflow/build.ts';
import type { Dataflow } from '../dataflow/dataflow.ts';
import type { Runner } from '../dataflow/vertex.ts';
import type { Shuffle, Stage } from '../graph/stages.ts';
import type { OutChannel } from './channels.ts';
import { encodeFrame, type Frame, type Message, messageTo, type WatermarkRequest } from './messages.ts';

interface ResultPartitionsOptions {
  readonly record: JobRecord;
  readonly stage: Stage;
  readonly part: string;
  /** The head's channels: for each shuffle, one for each consumer. They are changed in place. */
  readonly stored: Map<string, OutChannel[]>;
  readonly framePartBytes: number;
}

/** Sorts one shuffle's rows by consumer, until the commit turns them into frames. */
class ResultPartition implements Runner {
  readonly shuffle: Shuffle;
  readonly channels: readonly OutChannel[];
  readonly rows: readonly BatchBuilder[];
  onRows: (batch: Batch) => void = () => {};
  readonly #keyGroups: number;
  /** Where rows with no key go. It is fixed, so that they keep their order. */
  readonly #defaultConsumer: number;

  constructor(
    shuffle: Shuffle,
    channels: readonly OutChannel[],
    { part, keyGroups }: { part: string; keyGroups: number },
  ) {
    this.shuffle = shuffle;
    this.channels = channels;
    this.rows = channels.map(() => new BatchBuilder());
    this.#keyGroups = keyGroups;
    this.#defaultConsumer = hashText(`${shuffle.id}${part}`) % channels.length;
  }

  get awaitedWatermarkMs(): number {
    return Math.min(...this.channels.map(({ request }) => request?.watermarkMs ?? Infinity));
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    const count = this.channels.length;
    if (this.shuffle.broadcast) {
      for (const rows of this.rows) {
        rows.addAll(batch);
        this.onRows(batch);
      }
      return;
    }
    this.onRows(batch);
    if (count === 1 || this.shuffle.key === undefined) {
      this.rows[this.#defaultConsumer].addAll(batch);
      return;
    }
    for (let i = 0; i < keys.length; i++) {
      this.rows[partitionOfKey(keys[i], count, this.#keyGroups)].add(kindAt(batch, i), batch.rows[i]);
    }
  }
}

/**
 * The producing side of a partition's channels. A frame goes out when there are rows, when a consumer's request
 * is met, or at the end. So a job in which nobody waits for time sends no watermarks of their own.
 *
 * A busy shard says that it will send every rise of its watermark, which saves every consumer asking every shard for
 * every window. The first rise of its watermark that has no rows to go with it is sent alone, and says that it will no longer.
 */
export class ResultPartitions {
  readonly #options: ResultPartitionsOptions;
  readonly #resultPartitions: readonly ResultPartition[];
  /** Other producers have to be asked, because they then ask upstream, or probe their shard. */
  readonly #canFollowUp: boolean;
  #isIdle = false;

  constructor(options: ResultPartitionsOptions) {
    const { record, stage, part, stored } = options;
    const { maxParallelism: keyGroups, idleAdvanceMs } = record.graph.settings;
    this.#options = options;
    this.#canFollowUp = stage.fedBy === 'mapping' && idleAdvanceMs === undefined;
    this.#resultPartitions = stage.outputs.map((shuffle) => {
      const unused = (): OutChannel => ({ sequence: 0, watermarkMs: startOfTime, request: null, pace: 'quiet' });
      const channels = stored.get(shuffle.id) ?? Array.from({ length: shuffle.consumerCount }, unused);
      stored.set(shuffle.id, channels);
      return new ResultPartition(shuffle, channels, { part, keyGroups });
    });
  }

  /** `onRows` hears of the rows that are held for the next frames. */
  exits(onRows: (batch: Batch) => void): Exit[] {
    return this.#resultPartitions.map((runner) => {
      const { id, from, key, consumerCount } = runner.shuffle;
      runner.onRows = onRows;
      return { id, edge: { from: from.id, key: consumerCount > 1 ? key : undefined }, runner };
    });
  }

  /** The idle watermarks in the open requests. */
  get idleWatermarksMs(): number[] {
    return this.#resultPartitions.flatMap(({ channels }) => channels.flatMap(({ request }) => request?.excuseMs ?? []));
  }

  /** The furthest that the coming frames will let a consumer go on without this partition. */
  get idleWatermarkMs(): number {
    return this.#isIdle ? Math.max(startOfTime, ...this.idleWatermarksMs) : startOfTime;
  }

  /** Requests are merged into the lowest, and one that has been met is dropped, so repeats do no harm. */
  takeRequests(messages: readonly Message[]): void {
    for (const message of messages) {
      if (message.kind !== 'ask') continue;
      const channel = this.#resultPartitions.find(({ shuffle }) => shuffle.id === message.shuffle)?.channels[
        message.consumer
      ];
      if (channel && channel.watermarkMs < message.watermarkMs) channel.request = merge(channel.request, message);
    }
  }

  /** Says that this shard was found idle after the open requests arrived, so that their idle watermarks apply. */
  markIdle(): void {
    this.#isIdle = true;
  }

  /** With `children`, these are the last frames. */
  takeFrames(dataflow: Dataflow, children?: readonly Split[]): OutboundMessage[] {
    const outbound: OutboundMessage[] = [];
    for (const { shuffle, channels, rows } of this.#resultPartitions) {
      const reachedMs = dataflow.vertex(shuffle.id).watermarkMs;
      for (const [consumer, channel] of channels.entries()) {
        const { request } = channel;
        const idleWatermarkMs = (this.#isIdle ? request?.excuseMs : undefined) ?? startOfTime;
        const watermarkMs = Math.max(channel.watermarkMs, reachedMs, idleWatermarkMs);
        const answers = request !== null && watermarkMs >= request.watermarkMs;
        const ends = children !== undefined || (watermarkMs === endOfTime && channel.watermarkMs < endOfTime);
        const hasRows = rows[consumer].size > 0;
        if (!hasRows && !ends && watermarkMs === channel.watermarkMs && !answers) continue;
        const { pace } = channel;
        const isBusy = hasRows && !ends && this.#canFollowUp;
        const followsUp = isBusy && pace !== 'quiet';
        channel.pace = isBusy ? 'busy' : 'quiet';
        if (followsUp) channel.pace = 'following up';
        if (!hasRows && !answers && !ends && pace !== 'following up') continue;
        if (answers) channel.request = null;
        channel.watermarkMs = watermarkMs;
        const frame = { batch: rows[consumer].take(), watermarkMs, followsUp, ...(children && { children }) };
        outbound.push(...this.#cut(frame, { shuffle, consumer, sequence: ++channel.sequence }));
      }
    }
    this.#isIdle = false;
    return outbound;
  }

  #cut(
    frame: Frame,
    { shuffle, consumer, sequence }: { shuffle: Shuffle; consumer: number; sequence: number },
  ): OutboundMessage[] {
    const { record, part, framePartBytes: partBytes } = this.#options;
    const envelope = encodeFrame(frame);
    const count = Math.ceil(envelope.length / partBytes);
    const to = { stage: shuffle.toStage, part: String(consumer) };
    return Array.from({ length: count }, (_, index) => {
      const bytes = envelope.subarray(index * partBytes, (index + 1) * partBytes);
      return messageTo(record, to, {
        kind: 'frame',
        shuffle: shuffle.id,
        from: part,
        sequence,
        index,
        count,
        bytes,
      });
    });
  }
}

function merge(open: WatermarkRequest | null, added: WatermarkRequest): WatermarkRequest {
  const idleWatermarks = [open?.excuseMs ?? [], added.excuseMs ?? []].flat();
  const watermarkMs = Math.min(open?.watermarkMs ?? Infinity, added.watermarkMs);
  return idleWatermarks.length > 0 ? { watermarkMs, excuseMs: Math.max(...idleWatermarks) } : { watermarkMs };
}
