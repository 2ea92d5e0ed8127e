import { MissingBlobError } from '../../state/blobs.ts';
import { mapConcurrently } from '../../types/concurrency.ts';
import { explainError, FreshetError, messageOf } from '../../types/errors.ts';
import type { Journal } from '../checkpoint/journal.ts';
import { emptyOutbox, type Mail, type Outbox } from '../checkpoint/outbox.ts';
import { CommitUncertainError } from '../checkpoint/store.ts';
import { addCounters } from '../tally.ts';
import { isAuditPressing, requireConsumersKeepUp } from './back-pressure.ts';
import { type Deployment, JobChangedError, JobHeldError } from './deployment.ts';
import type { StepInput, Turn } from './feed.ts';
import { type Address, mailTo, partitionName } from './messages.ts';
import { firstProgress, type OpenPartition, openPartition } from './open-partition.ts';
import { type Progress, thaw } from './progress.ts';
import { requireNoRollback, rollbackAgeMsMin } from './rollback.ts';
import { Solitude } from './solitude.ts';
import { arm, hasCome, nextStall } from './wake-ups.ts';

const racesMax = 8;
const noInput: StepInput = { records: [], messages: [] };

/** One partition of a deployed job, and its step: read the head, publish what is left, run, commit, publish. */
export class Partition {
  readonly #deployment: Deployment;
  readonly #address: Address;
  readonly #isKeyed: boolean;
  readonly #journal: Journal<Progress>;
  readonly #solitude: Solitude;
  #open: OpenPartition | undefined;
  /** The time just before the head was last read or written. */
  #lookedMs = 0;

  constructor(deployment: Deployment, address: Address, solitude = new Solitude()) {
    this.#solitude = solitude;
    this.#deployment = deployment;
    this.#address = address;
    this.#isKeyed = deployment.stage(address.stage).fedBy === 'exchange';
    this.#journal = deployment.journal(address);
  }

  get estimatedHeapBytes(): number {
    return this.#open?.dataflow.state.estimatedHeapBytes ?? 0;
  }

  /**
   * Returns once the input is safely committed. Work that does not fit in the time is left to a wake-up.
   *
   * A keyed partition that cannot work, say because its sink is down, parks its frames in state and tries again later.
   * Failing would block the exchange, for all partitions, until frames expired. A source does the same,
   * unless it was given records: those can only be refused.
   */
  async step(input: StepInput, hasTime: () => boolean): Promise<void> {
    const unlessFrozen = (action: () => Promise<boolean>) =>
      this.#untilDecided(async () => !(await this.#isFrozen(input)) && action());
    try {
      let more = (await this.#runWithoutLooking(input)) ?? (await unlessFrozen(() => this.#run(input)));
      while (more && hasTime()) more = await unlessFrozen(() => this.#run(input));
    } catch (error) {
      if (input.records.length > 0 || error instanceof JobChangedError) throw error;
      const reason = error instanceof FreshetError ? explainError(error) : messageOf(error);
      this.#deployment.options.notice(`${partitionName(this.#address)} is stalled, and keeps its input: ${reason}`);
      await unlessFrozen(() => this.#park(input, reason));
    }
  }

  /**
   * Finishes what is due and the open files, and commits a head that nothing changes while the hold lasts.
   * Gives false if there was no time to. With `discarding`, it only marks the head.
   */
  async freeze(
    { holdId, discarding }: { holdId: number; discarding: boolean },
    hasTime: () => boolean,
  ): Promise<boolean> {
    const attempt = async (): Promise<boolean> => {
      // The record is read after the head, so a hold that has ended cannot mark a head that has moved on.
      await this.#requireCurrentRecord();
      if (discarding) return this.#markFrozen(holdId);
      await this.#publish();
      if ((await this.#progress())?.frozenBy === holdId) return true;
      const open = await this.#opened();
      const turn = this.#turn(open, noInput, true);
      const { more } = this.#isKeyed ? await open.feed.feed(turn) : { more: false };
      const sinks = await open.dataflow.takeEffects({ stopping: true });
      const mail = open.outlets.takeFrames(open.dataflow);
      open.progress.frozenBy = more ? null : holdId;
      await this.#commit(open, { sinks, mail }, true);
      await this.#publish();
      return !more;
    };
    while (hasTime()) if (await this.#untilDecided(attempt, { discarding })) return true;
    return false;
  }

  /** It opens no state and no sink, since either may be why the state is being dropped. */
  async #markFrozen(holdId: number): Promise<true> {
    const clockMs = this.#nowMs();
    const stage = this.#deployment.stage(this.#address.stage);
    const progress = (await this.#journal.progress()) ?? firstProgress(this.#deployment, stage, clockMs);
    if (progress.frozenBy === holdId) return true;
    progress.frozenBy = holdId;
    await this.#journal.commit({ state: this.#journal.openState(), progress, outbox: emptyOutbox, clockMs });
    return true;
  }

  /**
   * A process that most likely has the partition to itself does not read the head first. It always commits, which fails if the
   * head has moved. After any failure before that, it gives undefined, and the step is to be taken the usual way.
   */
  async #runWithoutLooking(input: StepInput): Promise<boolean | undefined> {
    const { epoch, hasOutbox } = this.#journal;
    const progress = this.#open?.epoch === epoch ? this.#open.progress : undefined;
    const hasRows = input.records.length > 0 || input.messages.some(({ kind }) => kind === 'frame');
    if (!this.#solitude.isLikely || !hasRows || !progress) return;
    if (hasOutbox || progress.frozenBy !== null || progress.stall) return;
    // A wake-up goes to another process.
    if (progress.wakeMs !== null && progress.wakeMs <= this.#nowMs()) return;
    try {
      const more = await this.#run(input, { unchecked: true });
      this.#solitude.note(true);
      return more;
    } catch (error) {
      this.#open = undefined;
      this.#solitude.note(false);
      if (this.#journal.epoch > epoch && !(error instanceof MissingBlobError)) throw error;
      return undefined;
    }
  }

  /** After a race, or a commit with no clear outcome, nothing in memory is trusted: the head is read again. */
  async #untilDecided<T>(attempt: () => Promise<T>, { discarding = false } = {}): Promise<T> {
    let missingAt: string | undefined;
    for (let races = 0; ; races++) {
      try {
        this.#lookedMs = this.#deployment.options.services.nowMs();
        await this.#journal.refresh();
        if (!discarding) await this.#requireNoRollback();
        if (this.#open) this.#solitude.note(this.#open.epoch === this.#journal.epoch);
        return await attempt();
      } catch (error) {
        this.#open = undefined;
        if (error instanceof MissingBlobError) {
          const head = `${this.#journal.epoch} ${this.#journal.hasOutbox}`;
          if (head === missingAt) throw lostState(error);
          missingAt = head;
        } else if (!(error instanceof CommitUncertainError)) {
          if (!(error instanceof JobHeldError || error instanceof JobChangedError))
            await this.#deployment.connections.dropOutdatedLogins();
          throw error;
        }
        if (races === racesMax) throw error;
      }
    }
  }

  async #requireNoRollback(): Promise<void> {
    if (this.#lookedMs - this.#journal.clockMs < rollbackAgeMsMin) return;
    await requireNoRollback(this.#deployment.options, this.#deployment.storedName(this.#address));
  }

  /**
   * Only a head that is frozen, or a source's that is not there yet, needs the job's record read. Messages to a frozen
   * partition can be dropped: its frames are all applied, and requests and wake-ups are made anew when it thaws.
   */
  async #isFrozen(input: StepInput): Promise<boolean> {
    const progress = await this.#progress();
    if (progress ? progress.frozenBy === null : this.#isKeyed) return false;
    await this.#requireCurrentRecord();
    const { hold } = this.#deployment.record;
    if (!hold || (this.#isKeyed && hold.id !== progress?.frozenBy)) return false;
    if (input.records.length > 0) throw new JobHeldError('The job is paused.');
    return true;
  }

  /** Gives true if there is more to do at once. */
  async #run(input: StepInput, { unchecked = false } = {}): Promise<boolean> {
    const stall = (await this.#progress())?.stall;
    const nudged = input.messages.some(({ kind }) => kind === 'nudge');
    const mayWait = !nudged && input.records.length === 0;
    if (stall && mayWait && !hasCome(stall.retryMs, input, this.#nowMs())) return this.#park(input, stall.reason);
    await this.#publish();

    const open = await this.#opened();
    const { progress, dataflow, outlets, feed } = open;
    const turn = this.#turn(open, input, nudged);
    const { nowMs } = turn;
    const reads = input.records.length > 0 || (progress.input.kind === 'reader' && progress.input.nextReadMs <= nowMs);
    const audit = async () => reads && requireConsumersKeepUp(this.#deployment, this.#address, progress, nowMs);
    if (!unchecked || isAuditPressing(progress, nowMs)) await audit();
    const { more, children } = await feed.feed(turn);
    const sinks = await dataflow.takeEffects({ stopping: children !== undefined, excusedMs: outlets.excusedMs });
    const frames = outlets.takeFrames(dataflow, children);
    const wakeMs = arm(progress, Math.min(feed.plan(turn), more ? nowMs : dataflow.dueMs), nowMs);
    const mail = [...frames, ...turn.mail, ...(wakeMs === undefined ? [] : [this.#wakeUp(wakeMs)])];
    progress.stall = null;
    await this.#commit(open, { sinks, mail }, nudged || unchecked);
    // What this audit finds waits in memory for this process's next commit. If it fails, it soon becomes pressing.
    await together(
      () => this.#publish(),
      () => audit().catch(() => {}),
    );
    return more;
  }

  /** Commits the input without running it. An unpublished outbox stays in the head. */
  async #park(input: StepInput, reason: string): Promise<false> {
    const open = await this.#opened();
    const { progress, feed } = open;
    const { nowMs } = this.#turn(open, input, false);
    await feed.park?.(input);
    const isArmed = progress.stall !== null && !hasCome(progress.stall.retryMs, input, nowMs);
    const stall = isArmed ? undefined : nextStall(progress, reason, nowMs);
    progress.stall = stall ?? progress.stall;
    await this.#commit(open, emptyOutbox, false);
    // It cannot go through the outbox, which may be what is stuck. If it is lost, the sweep sends another.
    if (stall) await this.#deployment.options.post.send([this.#wakeUp(stall.retryMs)]);
    return false;
  }

  #turn({ progress, clock, dataflow, outlets, tally }: OpenPartition, input: StepInput, urgent: boolean): Turn {
    if (progress.frozenBy !== null) thaw(progress);
    const { wakeMs } = progress;
    const nowMs = this.#nowMs();
    clock.nowMs = wakeMs !== null && hasCome(wakeMs, input, nowMs) ? Math.max(nowMs, wakeMs) : nowMs;
    outlets.takeRequests(input.messages);
    return { input, nowMs: clock.nowMs, urgent, dataflow, outlets, tally, mail: [] };
  }

  async #commit(open: OpenPartition, { sinks, mail }: Omit<Outbox, 'deadLetters'>, always: boolean): Promise<void> {
    const { progress, dataflow, tally, clock } = open;
    const { counters, deadLetters } = tally.take();
    addCounters(progress.counters, counters);
    progress.watermarks = dataflow.watermarks;
    const outbox = { sinks, deadLetters, mail };
    this.#lookedMs = this.#deployment.options.services.nowMs();
    await this.#journal.commit({ state: dataflow.state, progress, outbox, clockMs: clock.nowMs, always });
    open.epoch = this.#journal.epoch;
    if (this.estimatedHeapBytes > this.#deployment.options.limits.heapBytes) this.#open = undefined;
  }

  #publish(): Promise<void> {
    const { connections, options } = this.#deployment;
    return this.#journal.publish((outbox, epoch) => {
      const send = (kind: Mail['kind']) => options.post.send(outbox.mail.filter((mail) => mail.kind === kind));
      // A frame's watermark may say that files are there.
      const writeThenSend = async () => {
        await connections.publish(outbox, partitionName(this.#address), epoch, this.#lookedMs);
        await send('frame');
      };
      return together(writeThenSend, () => send('wake-up'));
    });
  }

  async #opened(): Promise<OpenPartition> {
    if (this.#open?.epoch !== this.#journal.epoch) {
      this.#open = await openPartition(this.#deployment, this.#address, this.#journal);
    }
    return this.#open;
  }

  /** What is committed. Unlike `#opened`, it touches no state, which a retired partition no longer has. */
  async #progress(): Promise<Progress | undefined> {
    const isWarm = this.#journal.epoch > 0 && this.#open?.epoch === this.#journal.epoch;
    return isWarm ? this.#open?.progress : this.#journal.progress();
  }

  async #requireCurrentRecord(): Promise<void> {
    if ((await this.#deployment.current()) !== this.#deployment)
      throw new JobChangedError("The job's record has changed");
  }

  #wakeUp(dueMs: number): Mail {
    return mailTo(this.#deployment.record, this.#address, { kind: 'wake', dueMs }, dueMs);
  }

  #nowMs(): number {
    return Math.max(this.#deployment.connections.services.nowMs(), this.#journal.clockMs);
  }
}

async function together(...actions: (() => Promise<unknown>)[]): Promise<void> {
  await mapConcurrently(actions, actions.length, (action) => action());
}

function lostState(error: MissingBlobError): FreshetError {
  return new FreshetError(`${error.message}, and its checkpoint still points at it.`, {
    hint: "Something other than Freshet has deleted part of the job's state. Bring the blob back, start a new job from a savepoint, or drop the state with `freshet reset --yes`.",
  });
}
