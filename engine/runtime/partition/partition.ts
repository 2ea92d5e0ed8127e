import { MissingBlobError } from '../../state/blobs.ts';
import { hashText } from '../../state/encoding/key-hash.ts';
import { explainError, FreshetError, messageOf } from '../../support/errors.ts';
import type { Journal } from '../checkpoint/journal.ts';
import { emptyOutbox, type OutboundMessage, type Outbox } from '../checkpoint/outbox.ts';
import { CommitUncertainError } from '../checkpoint/store.ts';
import { takeCommit } from '../dataflow/take-commit.ts';
import { type Address, messageTo, partitionName } from '../exchange/messages.ts';
import { requireConsumersKeepUp } from './back-pressure.ts';
import { type Deployment, InputRefusedError, JobChangedError } from './deployment.ts';
import { requireNoRollback, rollbackAgeMsMin } from './high-water-mark.ts';
import { downstreamOf, firstProgress, type OpenPartition, openInput, openPartition } from './open-partition.ts';
import { type Progress, unfreeze } from './progress.ts';
import { type Published, Publisher } from './publisher.ts';
import { noInput, type StepContext, type StepInput } from './stage-input.ts';
import { decideStep, headStateOf, type StepDecision } from './step-decision.ts';
import { afterNextBatch, arm, hasCome, nextStall } from './wake-ups.ts';

/** Attempts that fail though nobody else has committed, or once the time is up. */
const racesMax = 8;
/** The longest pause before a lost race is tried again. */
const backOffMsMax = 2000;
/** The pauses between reads of the head while another invocation publishes. */
const leasePollMs = { first: 250, firstIfShared: 40, max: 4000 };
/** How long that invocation is waited for before the input is put off. */
const leaseWaitMs = 1500;
/** A busy shard brings a batch within the job's latency. The rest is for a slow poll and for the step. */
const latenciesPerBatchMax = 1.5;

/** One partition of a deployed job, and its step: read the head, publish what is left, run, commit, publish. */
export class Partition {
  readonly #deployment: Deployment;
  readonly #address: Address;
  readonly #isKeyed: boolean;
  /** Set in the single layout, where every shard's invocations step it. */
  readonly #isShared: boolean;
  readonly #journal: Journal<Progress>;
  readonly #publisher: Publisher;
  #open: OpenPartition | undefined;
  /** The time just before the head was last read or written. */
  #lookedMs = 0;

  constructor(deployment: Deployment, address: Address) {
    this.#deployment = deployment;
    this.#address = address;
    this.#isKeyed = deployment.stage(address.stage).fedBy === 'exchange';
    this.#isShared = deployment.stage(address.stage).fedBy === 'sources';
    this.#journal = deployment.journal(address);
    this.#publisher = new Publisher({
      deployment,
      partition: partitionName(address),
      journal: this.#journal,
      lookedMs: () => this.#lookedMs,
      onCommit: (beganMs) => {
        this.#lookedMs = beganMs;
        if (this.#open?.epoch === this.#journal.epoch - 1) this.#open.epoch++;
      },
    });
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
    const attempt = (failure?: string) => this.#untilDecided(() => this.#attempt(input, hasTime, failure), { hasTime });
    try {
      let more = await attempt();
      while (more && hasTime()) more = await attempt();
      if (more) await this.#requireTaken(input);
    } catch (error) {
      if (error instanceof JobChangedError) throw error;
      const reason = error instanceof FreshetError ? explainError(error) : messageOf(error);
      if (input.records.length > 0) {
        // The job's only partition has no consumer that would stall in its place, and so tell `freshet status` why.
        if (this.#isShared && !(error instanceof InputRefusedError)) await attempt(reason).catch(() => {});
        throw error;
      }
      this.#deployment.options.notice(`${partitionName(this.#address)} is stalled, and keeps its input: ${reason}`);
      await attempt(reason);
    }
  }

  /**
   * Finishes what is due and the open files, and commits a head that nothing changes while the pause lasts.
   * Gives false if there was no time to. With `discarding`, it only marks the head.
   */
  async freeze(
    { pauseId, discarding }: { pauseId: number; discarding: boolean },
    hasTime: () => boolean,
  ): Promise<boolean> {
    const attempt = async (): Promise<Published | 'more'> => {
      // The record is read after the head, so a pause that has ended cannot mark a head that has moved on.
      await this.#requireCurrentRecord();
      if (discarding) return this.#markFrozen(pauseId);
      const left = await this.#publisher.publish(hasTime);
      if (left !== 'done' || (await this.#progress())?.frozenBy === pauseId) return left;
      const open = await this.#opened();
      const { dataflow } = open;
      const context = this.#contextOf(open, noInput);
      const isFed = this.#isKeyed
        ? !(await open.stageInput.feed(context)).more
        : await dataflow.settle({ timers: Infinity });
      const sinks = await dataflow.takeEffects({ stopping: isFed });
      const outbound = open.resultPartitions.takeFrames(dataflow);
      // The bytes of files that are about to be published have no place in a snapshot.
      const more = !isFed || dataflow.hasBacklog || dataflow.isPointedAt;
      open.progress.frozenBy = more ? null : pauseId;
      await this.#commit(open, { sinks, outbound }, true);
      const published = await this.#publisher.publish(hasTime);
      return more && published === 'done' ? 'more' : published;
    };
    while (hasTime()) {
      const outcome = await this.#untilDecided(attempt, { hasTime, discarding });
      if (outcome !== 'more') return outcome === 'done';
    }
    return false;
  }

  /** It opens no state and no sink, since either may be why the state is being dropped. */
  async #markFrozen(pauseId: number): Promise<'done'> {
    const clockMs = this.#nowMs();
    const stage = this.#deployment.stage(this.#address.stage);
    const progress = (await this.#journal.progress()) ?? firstProgress(this.#deployment, stage, clockMs);
    if (progress.frozenBy === pauseId) return 'done';
    progress.frozenBy = pauseId;
    await this.#journal.commit({ state: this.#journal.openState(), progress, outbox: emptyOutbox, clockMs });
    return 'done';
  }

  /** After a race, or a commit with no clear outcome, nothing in memory is trusted: the head is read again. */
  async #untilDecided<T>(
    attempt: () => Promise<T>,
    { hasTime, discarding = false }: { hasTime: () => boolean; discarding?: boolean },
  ): Promise<T> {
    const { services } = this.#deployment.options;
    let missingAt: string | undefined;
    for (let races = 0, attempts = 0; ; races++, attempts++) {
      const { partCount } = this.#publisher;
      const [epoch, beganMs] = [this.#journal.epoch, services.nowMs()];
      try {
        this.#lookedMs = beganMs;
        await this.#journal.refresh();
        if (this.#isShared && this.#journal.epoch > epoch && hasTime()) races = 0;
        if (!discarding) await this.#requireNoRollback();
        return await attempt();
      } catch (error) {
        this.#open = undefined;
        if (error instanceof MissingBlobError) {
          const head = `${this.#journal.epoch} ${this.#journal.hasOutbox}`;
          if (head === missingAt) throw lostState(error);
          missingAt = head;
        } else if (!(error instanceof CommitUncertainError)) {
          if (!(error instanceof InputRefusedError || error instanceof JobChangedError))
            await this.#deployment.connections.dropOutdatedLogins();
          throw error;
        }
        // Others commit their input while a large outbox goes out. Such a race does not count if parts were published.
        if (this.#publisher.partCount > partCount && this.#journal.pending?.cursor !== undefined) races = 0;
        if (races === racesMax) throw error;
        if (this.#isShared && attempts > 0) await this.#backOff(attempts * (services.nowMs() - beganMs));
      }
    }
  }

  /** Those that keep losing to each other spread out. */
  #backOff(spanMs: number): Promise<void> {
    const { services, newToken } = this.#deployment.options;
    return services.sleep(hashText(newToken()) % (1 + Math.min(backOffMsMax, Math.ceil(spanMs))));
  }

  async #requireNoRollback(): Promise<void> {
    if (this.#lookedMs - this.#journal.clockMs < rollbackAgeMsMin) return;
    await requireNoRollback(this.#deployment.options, this.#deployment.storedName(this.#address));
  }

  /** Acts on the head that was just read. Gives true if there is more to do at once. */
  async #attempt(input: StepInput, hasTime: () => boolean, failure: string | undefined): Promise<boolean> {
    const decision = await this.#decide(input, failure);
    switch (decision.kind) {
      case 'drop':
        return false;
      case 'park':
        return this.#park(input, decision.reason, { hasTried: failure !== undefined });
      case 'run': {
        const left = await this.#publishLeftover(input, hasTime);
        return left === 'done' ? this.#run(input, hasTime) : this.#putOff(input, left);
      }
    }
  }

  async #decide(input: StepInput, failure?: string): Promise<Exclude<StepDecision, { kind: 'refuse' }>> {
    const { decision, dependsOnRecord } = decideStep({
      head: headStateOf(await this.#progress()),
      input,
      isKeyed: this.#isKeyed,
      isShared: this.#isShared,
      pauseId: this.#deployment.record.hold?.id,
      nowMs: this.#nowMs(),
      unpublishedSinceMs: this.#journal.hasOutbox ? this.#journal.clockMs : undefined,
      failure,
    });
    if (dependsOnRecord) await this.#requireCurrentRecord();
    if (decision.kind === 'refuse') throw new InputRefusedError('The job is paused.');
    return decision;
  }

  /** Runs the operators, commits and publishes. Gives true if there is more to do at once. */
  async #run(input: StepInput, hasTime: () => boolean): Promise<boolean> {
    const open = await this.#opened();
    const { progress, dataflow, resultPartitions, stageInput } = open;
    const isForced = input.messages.some(({ kind }) => kind === 'nudge');
    const context = this.#contextOf(open, input);
    const { nowMs } = context;
    if (stageInput.wouldRead?.(input, nowMs))
      await requireConsumersKeepUp(this.#deployment, this.#address, progress, nowMs);

    const { more: isUnfed, children } = await stageInput.feed(context);
    const sinks = await dataflow.takeEffects({
      stopping: children !== undefined,
      idleWatermarkMs: resultPartitions.idleWatermarkMs,
    });
    const more = isUnfed || dataflow.hasBacklog;
    const frames = resultPartitions.takeFrames(dataflow, children);
    const wakeMs = arm(progress, Math.min(stageInput.plan(context), more ? nowMs : this.#dueMs(open, context)), nowMs);
    const outbound = [...frames, ...context.outbound, ...(wakeMs === undefined ? [] : [this.#wakeUp(wakeMs)])];
    progress.stall = null;

    await this.#commit(open, { sinks, outbound }, isForced);
    const published = await this.#publisher.publish(hasTime);
    if (published !== 'done') return this.#putOff(input, published);
    if (!more && stageInput.hasTaken?.(input) === false)
      throw new InputRefusedError("A shard's records wait until its parent shards have been read to their end.");
    return more;
  }

  /** Timers keep their time. So do the sinks of a job with several partitions, whose writers should finish together. */
  #dueMs({ dataflow, progress }: OpenPartition, { input, nowMs }: StepContext): number {
    const batchGapMsMax = latenciesPerBatchMax * this.#deployment.connections.settings.latencyMs;
    const isBusy = this.#isShared && input.records.length > 0 && nowMs - this.#journal.clockMs < batchGapMsMax;
    if (!isBusy) return dataflow.dueMs;
    return Math.min(dataflow.operatorsDueMs, afterNextBatch(dataflow.sinksDueMs, progress, nowMs, batchGapMsMax));
  }

  /** If another invocation is publishing, this waits a moment for it. Records cannot be put off, so they wait while time lasts. */
  async #publishLeftover(input: StepInput, hasTime: () => boolean): Promise<Published> {
    const { services } = this.#deployment.options;
    const untilMs = services.nowMs() + leaseWaitMs;
    const firstPollMs = this.#isShared ? leasePollMs.firstIfShared : leasePollMs.first;
    for (let pollMs = firstPollMs; ; pollMs = Math.min(2 * pollMs, leasePollMs.max)) {
      const left = await this.#publisher.publish(hasTime);
      const waits = input.records.length > 0 || (this.#journal.pending?.cursor === 0 && services.nowMs() < untilMs);
      if (left !== 'leased' || !waits || !hasTime()) return left;
      await services.sleep(pollMs);
      this.#lookedMs = services.nowMs();
      await this.#journal.refresh();
      if ((await this.#decide(input)).kind === 'drop') throw new CommitUncertainError('The input is no longer needed');
    }
  }

  /** Parks the input while an outbox is still being published, and sends a wake-up to come back to both. */
  async #putOff(input: StepInput, why: Exclude<Published, 'done'>): Promise<false> {
    const open = await this.#opened();
    const { progress, stageInput } = open;
    const { nowMs } = this.#contextOf(open, input);
    await stageInput.park?.(input);
    if (why === 'paused') progress.stall = null;
    const wakeMs = arm(progress, this.#journal.pending?.lease?.untilMs ?? nowMs, nowMs);
    await this.#commit(open, emptyOutbox, false);
    if (wakeMs !== undefined) await this.#deployment.options.transport.send([this.#wakeUp(wakeMs)]);
    await this.#requireTaken(input);
    return false;
  }

  async #requireTaken(input: StepInput): Promise<void> {
    if (input.records.length === 0 || (await this.#opened()).stageInput.hasTaken?.(input)) return;
    throw new InputRefusedError(`${partitionName(this.#address)} is still writing the output of earlier records.`);
  }

  /** Commits the input without running it. An unpublished outbox stays in the head. */
  async #park(input: StepInput, reason: string, { hasTried }: { hasTried: boolean }): Promise<false> {
    this.#open = undefined;
    const { progress, state, resultPartitions, stageInput } = await openInput(
      this.#deployment,
      this.#address,
      this.#journal,
    );
    await state.open();
    const nowMs = this.#takeMessages({ progress, resultPartitions }, input);
    await stageInput.park?.(input);
    const isArmed = progress.stall !== null && !(hasTried && hasCome(progress.stall.retryMs, input, nowMs));
    const stall = isArmed ? undefined : nextStall(progress, reason, nowMs);
    progress.stall = stall ?? progress.stall;
    await this.#journal.commit({ state, progress, outbox: emptyOutbox, clockMs: nowMs });
    // It cannot go through the outbox, which may be what is stuck. If it is lost, the sweep sends another.
    if (stall) await this.#deployment.options.transport.send([this.#wakeUp(stall.retryMs)]);
    return false;
  }

  /** Takes in the watermark requests, and gives the time of the step. */
  #takeMessages(
    { progress, resultPartitions }: Pick<OpenPartition, 'progress' | 'resultPartitions'>,
    input: StepInput,
  ): number {
    if (progress.frozenBy !== null) unfreeze(progress);
    resultPartitions.takeRequests(input.messages);
    const { wakeMs } = progress;
    const nowMs = this.#nowMs();
    return wakeMs !== null && hasCome(wakeMs, input, nowMs) ? Math.max(nowMs, wakeMs) : nowMs;
  }

  #contextOf(open: OpenPartition, input: StepInput): StepContext {
    const { clock, dataflow, resultPartitions, counter, budget } = open;
    clock.nowMs = this.#takeMessages(open, input);
    budget.renew();
    const downstream = downstreamOf(open, this.#address.stage);
    return { input, nowMs: clock.nowMs, dataflow, resultPartitions, downstream, counter, budget, outbound: [] };
  }

  async #commit(open: OpenPartition, output: Omit<Outbox, 'deadLetters'>, always: boolean): Promise<void> {
    const { progress, dataflow, graph } = open;
    if (dataflow.hasBacklog) progress.unfinished = { backlogs: dataflow.backlogs, graph };
    else delete progress.unfinished;
    const commit = takeCommit(open, output);
    // Without a lease, the next shard's step would often send the same rows again.
    const wantsLease = dataflow.isPointedAt || (this.#isShared && output.sinks.length > 0);
    const lease = this.#publisher.begin(commit.outbox, wantsLease);
    this.#lookedMs = this.#deployment.options.services.nowMs();
    await this.#journal.commit({ ...commit, always, lease });
    open.epoch = this.#journal.epoch;
    dataflow.evictWriters();
    const isOutdated = graph !== this.#deployment.record.graph && !progress.unfinished;
    if (isOutdated || this.estimatedHeapBytes > this.#deployment.options.limits.heapBytes) this.#open = undefined;
  }

  async #opened(): Promise<OpenPartition> {
    if (this.#open?.epoch !== this.#journal.epoch) {
      this.#open = await openPartition(this.#deployment, this.#address, this.#journal);
    }
    return this.#open;
  }

  /** The committed progress. Unlike `#opened`, it touches no state, which a retired partition no longer has. */
  async #progress(): Promise<Progress | undefined> {
    const isWarm = this.#journal.epoch > 0 && this.#open?.epoch === this.#journal.epoch;
    return isWarm ? this.#open?.progress : this.#journal.progress();
  }

  async #requireCurrentRecord(): Promise<void> {
    if ((await this.#deployment.current()) !== this.#deployment)
      throw new JobChangedError("The job's record has changed");
  }

  #wakeUp(dueMs: number): OutboundMessage {
    return messageTo(this.#deployment.record, this.#address, { kind: 'wake', dueMs }, dueMs);
  }

  #nowMs(): number {
    return Math.max(this.#deployment.connections.services.nowMs(), this.#journal.clockMs);
  }
}

function lostState(error: MissingBlobError): FreshetError {
  return new FreshetError(`${error.message}, and its checkpoint still points at it.`, {
    hint: "Something other than Freshet has deleted part of the job's state. Bring the blob back, start a new job from a savepoint, or drop the state with `freshet reset --yes`.",
  });
}
