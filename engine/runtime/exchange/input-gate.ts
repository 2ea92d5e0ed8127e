import { decodeRows } from '../../state/encoding/columns.ts';
import { decodeEnvelope } from '../../state/encoding/envelope.ts';
import type { OwnerState } from '../../state/owner-state.ts';
import type { MapState, ValueState } from '../../state/state.ts';
import { invariant } from '../../support/errors.ts';
import { type Row, startOfTime } from '../../types/value.ts';
import { channelName, type InChannel } from './channels.ts';
import { decodeFrame, type FramePart, type StoredFrame } from './messages.ts';

export function newChannel(shuffle: string, from: string, waitsFor: string[] | null): InChannel {
  return { shuffle, from, sequence: 0, watermarkMs: startOfTime, parked: 0, waitsFor, asked: null, followsUp: false };
}

function frameKey({ shuffle, from }: Pick<InChannel, 'shuffle' | 'from'>, sequence: number): string {
  return `${channelName(shuffle, from)}#${sequence}`;
}

/**
 * The consuming side of a partition's channels. It gives each channel's frames once and in order, and a child
 * shard's only after its parents' last. Every part passes through state; one that is taken before the commit is never written.
 */
export class InputGate {
  readonly channels: Map<string, InChannel>;
  readonly #state: OwnerState;
  readonly #parked: MapState<Pick<FramePart, 'count' | 'bytes'>>;
  /** Channels of closed shards. They are kept here, and not in the head, so that the head does not grow. */
  readonly #ended: ValueState<true>;
  readonly #folded: ValueState<Uint8Array>;

  constructor(channels: Map<string, InChannel>, state: OwnerState) {
    this.channels = channels;
    this.#state = state;
    this.#parked = state.map('parked');
    this.#ended = state.value('ended');
    this.#folded = state.value('folded');
  }

  /** The channels that count towards the watermark. */
  get joined(): InChannel[] {
    return [...this.channels.values()].filter((channel) => channel.waitsFor !== null);
  }

  async accept(parts: readonly FramePart[]): Promise<void> {
    const unknown = parts
      .map((part) => channelName(part.shuffle, part.from))
      .filter((name) => !this.channels.has(name));
    const fresh = parts.filter(
      (part) => part.sequence > (this.channels.get(channelName(part.shuffle, part.from))?.sequence ?? 0),
    );
    await this.#state.load([...unknown, ...fresh.map((part) => frameKey(part, part.sequence))]);
    for (const part of fresh) {
      const name = channelName(part.shuffle, part.from);
      if (!this.channels.has(name) && this.#ended.get(name)) continue;
      const channel = this.#channel(part.shuffle, part.from);
      const key = frameKey(channel, part.sequence);
      const held = this.#parked.get(key);
      if (!held) channel.parked++;
      if (!held?.has(part.index)) this.#parked.set(key, part.index, { count: part.count, bytes: part.bytes });
    }
  }

  /** Takes a frame that may be applied now, from the channel that is furthest behind in time. */
  async takeNext(): Promise<{ channel: InChannel; frame: StoredFrame } | undefined> {
    const candidates = this.joined.filter((channel) => channel.parked > 0 && channel.waitsFor?.length === 0);
    await this.#state.load(candidates.map((channel) => frameKey(channel, channel.sequence + 1)));
    for (const channel of candidates.sort((a, b) => a.watermarkMs - b.watermarkMs)) {
      const frame = this.#takeWhole(frameKey(channel, channel.sequence + 1));
      if (!frame) continue;
      channel.sequence++;
      channel.parked--;
      channel.watermarkMs = Math.max(channel.watermarkMs, frame.watermarkMs);
      // A request that was left out for that reason has to be sent now.
      if (channel.followsUp && !frame.followsUp) channel.asked = null;
      channel.followsUp = frame.followsUp;
      if (frame.children) this.#handOver(channel, frame.children);
      return { channel, frame };
    }
    return undefined;
  }

  /** Takes the rows that `ExchangeProgress.foldedRows` counts. */
  async takeFolded(): Promise<Row[]> {
    await this.#state.load([null]);
    const envelope = this.#folded.get(null);
    invariant(envelope, 'the folded rows are gone');
    this.#folded.delete(null);
    return decodeRows(decodeEnvelope(envelope, 'The folded rows'));
  }

  #takeWhole(key: string): StoredFrame | undefined {
    const parts = [...(this.#parked.get(key) ?? [])].sort(([a], [b]) => Number(a) - Number(b)).map(([, part]) => part);
    if (parts.length === 0 || parts.length < parts[0].count) return undefined;
    this.#parked.clear(key);
    return decodeFrame(Buffer.concat(parts.map((part) => part.bytes)), `The frame ${key}`);
  }

  /** A closed shard's children join the watermark where it left off. */
  #handOver(parent: InChannel, children: NonNullable<StoredFrame['children']>): void {
    for (const { id, parents } of children) {
      const child = this.#channel(parent.shuffle, id);
      child.watermarkMs =
        child.waitsFor === null ? parent.watermarkMs : Math.min(child.watermarkMs, parent.watermarkMs);
      child.waitsFor = (child.waitsFor ?? parents).filter((other) => other !== parent.from);
    }
    const name = channelName(parent.shuffle, parent.from);
    this.channels.delete(name);
    this.#ended.set(name, true);
  }

  #channel(shuffle: string, from: string): InChannel {
    const name = channelName(shuffle, from);
    const channel = this.channels.get(name) ?? newChannel(shuffle, from, null);
    this.channels.set(name, channel);
    return channel;
  }
}
