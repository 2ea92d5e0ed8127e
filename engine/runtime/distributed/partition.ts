import { MissingBlobError } from '../../state/blobs.ts';
import { explainError, FreshetError, invariant, messageOf } from '../../types/errors.ts';
import type { Journal } from '../checkpoint/journal.ts';
import type { Mail } from '../checkpoint/outbox.ts';
import { CommitUncertainError } from '../checkpoint/store.ts';
import { addCounters } from '../tally.ts';
import { requireConsumersKeepUp } from './back-pressure.ts';
import type { Deployment } from './deployment.ts';
import type { StepInput, Turn } from './feed.ts';
import { type Address, mailTo, partitionName } from './messages.ts';
import { type OpenPartition, openPartition } from './open-partition.ts';
import type { Progress, Stall } from './progress.ts';

const racesMax = 8;
/** The longest that a queue can delay a message. A later time is reached in hops. */
const wakeDelayMsMax = 900_000;
const retryMsMin = 1000;
const retryMsMax = 60_000;
const reasonLengthMax = 500;

/** One partition of a deployed job, and its step: read the head, publish what is left, run, commit, publish. */
export class Partition {
  readonly #deployment: Deployment;
  readonly #address: Address;
  readonly #journal: Journal<Progress>;
  #open: OpenPartition | undefined;

  constructor(deployment: Deployment, address: Address) {
    this.#deployment = deployment;
    this.#address = address;
    this.#journal = deployment.journal(address);
  }

  get estimatedHeapBytes(): number {
    return this.#open?.dataflow.state.estimatedHeapBytes ?? 0;
  }

  /**
   * Returns once the input is safely committed. Work that does not fit in the time is left to a wake-up.
   *
   * A keyed partition that cannot work, say because its sink is down, parks its frames in state and tries again later.
   * Failing would block the exchange, for all partitions, until frames expired.
   */
  async step(input: StepInput, hasTime: () => boolean): Promise<void> {
    try {
      for (let more = true; more; ) more = (await this.#untilDecided(() => this.#run(input))) && hasTime();
    } catch (error) {
      if (this.#deployment.stage(this.#address.stage).fedBy !== 'exchange') throw error;
      const reason = error instanceof FreshetError ? explainError(error) : messageOf(error);
      this.#deployment.options.notice(`${partitionName(this.#address)} is stalled, and keeps its input: ${reason}`);
      await this.#untilDecided(() => this.#park(input, reason));
    }
  }

  /** After a race, or a commit with no clear outcome, nothing in memory is trusted: the head is read again. */
  async #untilDecided<T>(attempt: () => Promise<T>): Promise<T> {
    let missingAt: string | undefined;
    for (let races = 0; ; races++) {
      try {
        await this.#journal.refresh();
        return await attempt();
      } catch (error) {
        this.#open = undefined;
        if (error instanceof MissingBlobError) {
          const head = `${this.#journal.epoch} ${this.#journal.hasOutbox}`;
          if (head === missingAt) throw lostState(error);
          missingAt = head;
        } else if (!(error instanceof CommitUncertainError)) {
          throw error;
        }
        if (races === racesMax) throw error;
      }
    }
  }

  /** Gives true if there is more to do at once. */
  async #run(input: StepInput): Promise<boolean> {
    const stall =
      this.#open?.epoch === this.#journal.epoch ? this.#open.progress.stall : (await this.#journal.progress())?.stall;
    const nudged = input.messages.some(({ kind }) => kind === 'nudge');
    if (stall && !nudged && this.#awaitsRetry(stall, input)) {
      await this.#park(input, stall.reason);
      return false;
    }
    await this.#publish();

    const open = await this.#opened();
    const { progress, clock, dataflow, outlets, tally, feed } = open;
    const { wakeMs } = progress;
    const nowMs = Math.max(this.#nowMs(), wakeMs !== null && hasWake(input, wakeMs) ? wakeMs : 0);
    clock.nowMs = nowMs;
    if (input.records.length > 0 || (progress.input.kind === 'reader' && progress.input.nextReadMs <= nowMs)) {
      await requireConsumersKeepUp(this.#deployment, this.#address, progress, nowMs);
    }

    const turn: Turn = { input, nowMs, dataflow, outlets, tally, mail: [] };
    outlets.takeRequests(input.messages);
    const { more, children } = await feed.feed(turn);
    const sinks = await dataflow.takeEffects({ stopping: children !== undefined, excusedMs: outlets.excusedMs });
    const frames = outlets.takeFrames(dataflow, children);
    const dueMs = Math.min(feed.plan(turn), more ? nowMs : dataflow.dueMs);
    const mail = [...frames, ...turn.mail, ...this.#arm(progress, dueMs, nowMs)];

    const { counters, deadLetters } = tally.take();
    addCounters(progress.counters, counters);
    progress.watermarks = dataflow.watermarks;
    progress.stall = null;
    const outbox = { sinks, deadLetters, mail };
    await this.#journal.commit({ state: dataflow.state, progress, outbox, clockMs: nowMs, always: nudged });
    this.#committed(open);
    await this.#publish();
    return more;
  }

  /** Commits the input without running it. An unpublished outbox stays in the head. */
  async #park(input: StepInput, reason: string): Promise<void> {
    const open = await this.#opened();
    const { progress, feed, outlets, dataflow } = open;
    invariant(feed.park, 'a source cannot park its input');
    await feed.park(input);
    outlets.takeRequests(input.messages);

    const nowMs = this.#nowMs();
    const retryIsArmed = progress.stall !== null && this.#awaitsRetry(progress.stall, input);
    const sinceMs = progress.stall?.sinceMs ?? nowMs;
    const retryMs = nowMs + Math.min(retryMsMax, Math.max(retryMsMin, Math.ceil((nowMs - sinceMs) / 2)));
    if (!retryIsArmed) progress.stall = { sinceMs, retryMs, reason: reason.slice(0, reasonLengthMax) };
    const outbox = { sinks: [], deadLetters: [], mail: [] };
    await this.#journal.commit({ state: dataflow.state, progress, outbox, clockMs: nowMs });
    this.#committed(open);
    // It cannot go through the outbox, which may be what is stuck. If it is lost, the sweep sends another.
    const { record, options } = this.#deployment;
    if (!retryIsArmed)
      await options.post.send([mailTo(record, this.#address, { kind: 'wake', dueMs: retryMs }, retryMs)]);
  }

  #awaitsRetry({ retryMs }: Stall, input: StepInput): boolean {
    return this.#nowMs() < retryMs && !hasWake(input, retryMs);
  }

  /** At most one wake-up counts at a time. One that would come too early is left to arm the next. */
  #arm(progress: Progress, dueMs: number, nowMs: number): Mail[] {
    if (progress.wakeMs !== null && (progress.wakeMs <= nowMs || dueMs === Infinity)) progress.wakeMs = null;
    if (dueMs === Infinity) return [];
    const wakeMs = Math.ceil(Math.min(Math.max(dueMs, nowMs + 1), nowMs + wakeDelayMsMax));
    if (wakeMs >= (progress.wakeMs ?? Infinity)) return [];
    progress.wakeMs = wakeMs;
    return [mailTo(this.#deployment.record, this.#address, { kind: 'wake', dueMs: wakeMs }, wakeMs)];
  }

  async #opened(): Promise<OpenPartition> {
    if (this.#open?.epoch !== this.#journal.epoch) {
      this.#open = await openPartition(this.#deployment, this.#address, this.#journal);
    }
    return this.#open;
  }

  #committed(open: OpenPartition): void {
    open.epoch = this.#journal.epoch;
    if (this.estimatedHeapBytes > this.#deployment.options.limits.heapBytes) this.#open = undefined;
  }

  #publish(): Promise<void> {
    const { connections, options } = this.#deployment;
    return this.#journal.publish(async (outbox, epoch) => {
      await connections.publish(outbox, partitionName(this.#address), epoch);
      await options.post.send(outbox.mail);
    });
  }

  #nowMs(): number {
    return Math.max(this.#deployment.connections.services.nowMs(), this.#journal.clockMs);
  }
}

/** A wake-up shows that its time has come, even if the queue's clock runs ahead of ours. */
function hasWake({ messages }: StepInput, dueMs: number): boolean {
  return messages.some((message) => message.kind === 'wake' && message.dueMs === dueMs);
}

function lostState(error: MissingBlobError): FreshetError {
  return new FreshetError(`${error.message}, and its checkpoint still points at it.`, {
    hint: "Something other than Freshet has deleted part of the job's state. Restore the state table and bucket from a backup.",
  });
}
