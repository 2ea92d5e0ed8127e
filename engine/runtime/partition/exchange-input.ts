import { decodeRows } from '../../state/encoding/columns.ts';
import type { PartitionState } from '../../state/partition-state.ts';
import { invariant } from '../../support/errors.ts';
import { endOfTime } from '../../types/value.ts';
import type { Dataflow } from '../dataflow/dataflow.ts';
import type { Budget } from '../dataflow/vertex.ts';
import { channelName, type InChannel } from '../exchange/channels.ts';
import { InputGate, newChannel } from '../exchange/input-gate.ts';
import { type FramePart, messageTo, type WatermarkRequest } from '../exchange/messages.ts';
import { gainsPartitions, type Shuffle, type Stage } from '../graph/stages.ts';
import type { Deployment } from './deployment.ts';
import type { ExchangeProgress } from './progress.ts';
import type { InputOutcome, StageInput, StepContext, StepInput } from './stage-input.ts';

interface ExchangeInputOptions {
  readonly deployment: Deployment;
  readonly stage: Stage;
  readonly part: string;
  readonly progress: ExchangeProgress;
  readonly state: PartitionState;
}

/** A producer that is sending rows will most likely get there unasked, so its request waits this long in the queue. */
const busyAskDelayMs = 2000;

/** Every producer counts from the start, so the watermark waits for those not yet heard from. */
export function unheardChannels(deployment: Deployment, stage: Stage): ExchangeProgress {
  const channels = new Map<string, InChannel>();
  for (const { id, fromStage } of stage.inputs) {
    for (const part of deployment.firstParts(deployment.stage(fromStage))) {
      channels.set(channelName(id, part), newChannel(id, part, []));
    }
  }
  return { kind: 'exchange', channels };
}

function framesIn({ messages }: StepInput): FramePart[] {
  return messages.filter((message) => message.kind === 'frame');
}

/** Feeds a keyed partition its producers' frames, and asks them for the time that it waits for. */
export class ExchangeInput implements StageInput {
  readonly #options: ExchangeInputOptions;
  readonly #inputGate: InputGate;
  /** The channels that brought rows in this step. */
  readonly #busy = new Set<InChannel>();

  constructor(options: ExchangeInputOptions) {
    this.#options = options;
    this.#inputGate = new InputGate(options.progress.channels, options.state.owner('$channels'));
  }

  async park(input: StepInput): Promise<void> {
    await this.#inputGate.accept(framesIn(input));
  }

  async feed({ input, dataflow, budget }: StepContext): Promise<InputOutcome> {
    const { stage, deployment, progress } = this.#options;
    const { timersPerCommit, rowsPerCommit } = deployment.options.limits;
    const timers = { timers: timersPerCommit };
    const vertex = dataflow.vertex(stage.id);
    this.#busy.clear();
    await this.#inputGate.accept(framesIn(input));
    this.#admitNewPartitions();
    let rowCount = 0;
    // Timers that an earlier commit left overdue fire before any new row is seen.
    while (await this.#settle(dataflow, timers)) {
      if (progress.foldedRows) {
        await vertex.receive(0, { rows: await this.#inputGate.takeFolded(), kinds: null });
        delete progress.foldedRows;
        continue;
      }
      const hasRoom = rowCount < rowsPerCommit && !budget.isSpent;
      const next = hasRoom ? await this.#inputGate.takeNext() : undefined;
      if (!next) return { more: !hasRoom };
      const { channel, frame } = next;
      const rows = decodeRows(frame.rows);
      await vertex.receive(this.#shuffleOf(channel).input, { rows, kinds: frame.kinds }, frame.watermarkMs);
      rowCount += rows.length;
      if (rows.length > 0) this.#busy.add(channel);
    }
    return { more: true };
  }

  plan(context: StepContext): number {
    this.#ask(context);
    return Infinity;
  }

  #ask({ dataflow, resultPartitions, nowMs, outbound }: StepContext): void {
    const { stage, part, deployment } = this.#options;
    const awaitedMs = dataflow.vertex(stage.id).awaitedWatermarkMs;
    // The end of the input is always sent unasked.
    if (awaitedMs >= endOfTime) return;
    const excuseMs = this.#idleWatermarkFor(awaitedMs, resultPartitions.idleWatermarksMs);
    for (const channel of this.#inputGate.joined) {
      const request = nextRequest(channel, awaitedMs, excuseMs);
      if (!request) continue;
      channel.asked = request;
      if (channel.followsUp && request.excuseMs === undefined) continue;
      const to = { stage: this.#shuffleOf(channel).fromStage, part: channel.from };
      const ask = { kind: 'ask' as const, shuffle: channel.shuffle, consumer: Number(part), ...request };
      outbound.push(
        messageTo(deployment.record, to, ask, this.#busy.has(channel) ? nowMs + busyAskDelayMs : undefined),
      );
    }
  }

  /** A topic's new partition joins with its first frame, at the watermark that the others have reached. */
  #admitNewPartitions(): void {
    for (const channel of this.#inputGate.channels.values()) {
      if (channel.waitsFor !== null) continue;
      if (!gainsPartitions(this.#options.deployment.stage(this.#shuffleOf(channel).fromStage))) continue;
      const others = this.#inputGate.joined.filter(({ shuffle }) => shuffle === channel.shuffle);
      channel.watermarkMs = Math.min(...others.map(({ watermarkMs }) => watermarkMs));
      channel.waitsFor = [];
    }
  }

  #settle(dataflow: Dataflow, budget: Budget): Promise<boolean> {
    const { stage } = this.#options;
    for (const { id, input } of stage.inputs) dataflow.setWatermark(stage.id, input, this.#watermarkOf(id));
    return dataflow.settle(budget);
  }

  #watermarkOf(shuffleId: string): number {
    const channels = this.#inputGate.joined.filter(({ shuffle }) => shuffle === shuffleId);
    invariant(channels.length > 0, `${shuffleId} has no producer left`);
    return Math.min(...channels.map(({ watermarkMs }) => watermarkMs));
  }

  /** The least progress, of another producer or as told from downstream, that would end the wait. */
  #idleWatermarkFor(awaitedMs: number, fromDownstream: readonly number[]): number | undefined {
    if (this.#options.deployment.connections.settings.idleTimeoutMs === undefined) return undefined;
    const own = this.#inputGate.joined
      .map((channel) => channel.watermarkMs)
      .filter((ms) => ms >= awaitedMs && ms < endOfTime);
    const idleWatermarks = [...own, ...fromDownstream.map((ms) => Math.max(ms, awaitedMs))];
    return idleWatermarks.length > 0 ? Math.min(...idleWatermarks) : undefined;
  }

  #shuffleOf(channel: InChannel): Shuffle {
    const shuffle = this.#options.stage.inputs.find(({ id }) => id === channel.shuffle);
    invariant(shuffle, `${channel.shuffle} does not lead here`);
    return shuffle;
  }
}

/** A request is durable, so it is sent again only to lower it or to add an idle watermark. An open one is never raised. */
function nextRequest(
  channel: InChannel,
  awaitedMs: number,
  excuseMs: number | undefined,
): WatermarkRequest | undefined {
  if (channel.watermarkMs >= awaitedMs) return undefined;
  const open = channel.asked && channel.watermarkMs < channel.asked.watermarkMs ? channel.asked : undefined;
  if (open && open.watermarkMs <= awaitedMs && (excuseMs === undefined || open.excuseMs !== undefined))
    return undefined;
  const watermarkMs = Math.min(awaitedMs, open?.watermarkMs ?? Infinity);
  return excuseMs === undefined ? { watermarkMs } : { watermarkMs, excuseMs };
}
