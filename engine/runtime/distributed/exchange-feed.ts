import type { PartitionState } from '../../state/partition-state.ts';
import { invariant } from '../../types/errors.ts';
import { endOfTime, type Row } from '../../types/value.ts';
import type { Dataflow } from '../dataflow/dataflow.ts';
import type { Budget } from '../dataflow/vertex.ts';
import { gainsPartitions, type Shuffle, type Stage } from '../stages.ts';
import { deferralEndMs, isSilentUpTo, nextDeferral } from './deferral.ts';
import type { Deployment } from './deployment.ts';
import type { Fed, Feed, StepInput, Turn } from './feed.ts';
import { Inlets, newChannel } from './inlets.ts';
import { Intake } from './intake.ts';
import { type FramePart, mailTo, type Request } from './messages.ts';
import { channelName, type ExchangeProgress, type InChannel } from './progress.ts';

interface ExchangeFeedOptions {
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
  return { kind: 'exchange', channels, deferral: null, stateEntries: 0 };
}

function framesIn({ messages }: StepInput): FramePart[] {
  return messages.filter((message) => message.kind === 'frame');
}

/** Feeds a keyed partition its producers' frames, and asks them for the time that it waits for. */
export class ExchangeFeed implements Feed {
  readonly #options: ExchangeFeedOptions;
  readonly #inlets: Inlets;
  /** The channels that brought rows in this turn. */
  readonly #busy = new Set<InChannel>();

  constructor(options: ExchangeFeedOptions) {
    this.#options = options;
    this.#inlets = new Inlets(options.progress.channels, options.state.owner('$channels'));
  }

  async park(input: StepInput): Promise<void> {
    this.#options.progress.deferral = null;
    await this.#inlets.accept(framesIn(input));
  }

  async feed(turn: Turn): Promise<Fed> {
    const { stage, deployment, progress } = this.#options;
    const { input, dataflow, nowMs, urgent } = turn;
    const parts = framesIn(input);
    const vertex = dataflow.vertex(stage.id);
    const { limits } = deployment.options;
    // Frames that were parked for another reason may hold anything.
    const mayDefer = !urgent && (progress.deferral !== null || !(this.#inlets.hasParked || progress.foldedRows));
    const deferredRows = progress.deferral?.rows ?? progress.foldedRows ?? 0;
    progress.deferral = mayDefer ? nextDeferral({ progress, parts, vertex, nowMs, limits }) : null;
    this.#busy.clear();
    await this.#inlets.accept(parts);
    if (progress.deferral) return { more: !(await this.#settle(dataflow, { timers: limits.timersPerCommit })) };
    const fed = await this.#apply(turn, new Intake(vertex, deferredRows));
    if (this.#busy.size > 0) progress.stateEntries = vertex.stateEntries;
    return fed;
  }

  async #apply(turn: Turn, intake: Intake): Promise<Fed> {
    const { stage, deployment, progress } = this.#options;
    const { timersPerCommit, rowsPerCommit } = deployment.options.limits;
    const { dataflow } = turn;
    const budget = { timers: timersPerCommit };
    const vertex = dataflow.vertex(stage.id);
    const { silentUntilMs } = vertex;
    this.#admitNewPartitions();
    // Timers that an earlier commit left overdue fire before any new row is seen.
    if (progress.foldedRows) {
      if (!(await this.#settle(dataflow, budget))) return { more: true };
      await intake.add(0, await this.#inlets.takeFolded(), vertex.watermarkMs);
      progress.foldedRows = undefined;
    }
    while (await this.#settle(dataflow, budget)) {
      const hasRoom = intake.work < rowsPerCommit && !turn.budget.isSpent;
      const next = hasRoom ? await this.#inlets.takeNext() : undefined;
      if (!next) {
        const hasClosedWindow = vertex.silentUntilMs > silentUntilMs;
        const mayKeep = hasRoom && hasClosedWindow && !turn.urgent && !this.#inlets.hasParked;
        await (mayKeep ? this.#putRestOff(turn, intake) : intake.pass(intake.takeRest()));
        return { more: !hasRoom };
      }
      const { channel, frame } = next;
      const { id, input } = this.#shuffleOf(channel);
      const rowCount = await intake.add(input, frame, this.#watermarkOf(id));
      if (rowCount > 0) this.#busy.add(channel);
    }
    await this.#keep(intake.takeRest());
    return { more: true };
  }

  /** What came for the next window starts its deferral. One row is applied, whose timer makes the stage wait for time. */
  async #putRestOff({ dataflow, nowMs }: Turn, intake: Intake): Promise<void> {
    const { stage, deployment, progress } = this.#options;
    const { limits } = deployment.options;
    const vertex = dataflow.vertex(stage.id);
    const rest = intake.takeRest();
    await intake.pass(rest.splice(0, 1));
    if (rest.length < limits.deferred.rowsMin || !isSilentUpTo(vertex.watermarkMs, vertex)) return intake.pass(rest);
    const bytes = await this.#keep(rest);
    progress.deferral = { sinceMs: nowMs, rows: rest.length, bytes, watermarkMs: vertex.watermarkMs };
  }

  /** Gives the bytes that it stored. */
  async #keep(rows: readonly Row[]): Promise<number> {
    if (rows.length === 0) return 0;
    this.#options.progress.foldedRows = rows.length;
    return this.#inlets.keepFolded(rows);
  }

  plan(turn: Turn): number {
    this.#ask(turn);
    return deferralEndMs(this.#options.progress);
  }

  #ask({ dataflow, outlets, nowMs, mail }: Turn): void {
    const { stage, part, deployment } = this.#options;
    const awaitedMs = dataflow.vertex(stage.id).awaitedWatermarkMs;
    // The end of the input is always sent unasked.
    if (awaitedMs >= endOfTime) return;
    const excuseMs = this.#excuseFor(awaitedMs, outlets.excusesMs);
    for (const channel of this.#inlets.joined) {
      const request = nextRequest(channel, awaitedMs, excuseMs);
      if (!request) continue;
      channel.asked = request;
      if (channel.followsUp && request.excuseMs === undefined) continue;
      const to = { stage: this.#shuffleOf(channel).fromStage, part: channel.from };
      const ask = { kind: 'ask' as const, shuffle: channel.shuffle, consumer: Number(part), ...request };
      mail.push(mailTo(deployment.record, to, ask, this.#busy.has(channel) ? nowMs + busyAskDelayMs : undefined));
    }
  }

  /** A topic's new partition joins with its first frame, at the watermark that the others have reached. */
  #admitNewPartitions(): void {
    for (const channel of this.#inlets.channels.values()) {
      if (channel.waitsFor !== null) continue;
      if (!gainsPartitions(this.#options.deployment.stage(this.#shuffleOf(channel).fromStage))) continue;
      const others = this.#inlets.joined.filter(({ shuffle }) => shuffle === channel.shuffle);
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
    const channels = this.#inlets.joined.filter(({ shuffle }) => shuffle === shuffleId);
    invariant(channels.length > 0, `${shuffleId} has no producer left`);
    return Math.min(...channels.map(({ watermarkMs }) => watermarkMs));
  }

  /** The least progress, of another producer or as told from downstream, that would end the wait. */
  #excuseFor(awaitedMs: number, fromDownstream: readonly number[]): number | undefined {
    if (this.#options.deployment.connections.settings.idleTimeoutMs === undefined) return undefined;
    const own = this.#inlets.joined
      .map((channel) => channel.watermarkMs)
      .filter((ms) => ms >= awaitedMs && ms < endOfTime);
    const excuses = [...own, ...fromDownstream.map((ms) => Math.max(ms, awaitedMs))];
    return excuses.length > 0 ? Math.min(...excuses) : undefined;
  }

  #shuffleOf(channel: InChannel): Shuffle {
    const shuffle = this.#options.stage.inputs.find(({ id }) => id === channel.shuffle);
    invariant(shuffle, `${channel.shuffle} does not lead here`);
    return shuffle;
  }
}

/** A request is durable, so it is sent again only to lower it or to add an excuse. An open one is never raised. */
function nextRequest(channel: InChannel, awaitedMs: number, excuseMs: number | undefined): Request | undefined {
  if (channel.watermarkMs >= awaitedMs) return undefined;
  const open = channel.asked && channel.watermarkMs < channel.asked.watermarkMs ? channel.asked : undefined;
  if (open && open.watermarkMs <= awaitedMs && (excuseMs === undefined || open.excuseMs !== undefined))
    return undefined;
  const watermarkMs = Math.min(awaitedMs, open?.watermarkMs ?? Infinity);
  return excuseMs === undefined ? { watermarkMs } : { watermarkMs, excuseMs };
}
