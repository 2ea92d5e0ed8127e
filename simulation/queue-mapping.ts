import type { SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { mappingSettings } from '../engine/deployment/mapping-settings.ts';
import type { Outcome } from './lambda.ts';
import type { QueueMessage, SqsModel } from './models/sqs.ts';
import type { World } from './world.ts';

export interface QueueMappingOptions {
  readonly world: World;
  readonly queue: SqsModel;
  /** Whether the function is set to allow recursive loops. */
  readonly allowsLoops: boolean;
  readonly invoke: (event: SQSEvent, hops: number) => Promise<Outcome<SQSBatchResponse> | 'throttled'>;
}

const hopsMax = 16;
/** Lambda polls less while it is throttled. AWS does not say by how much. */
const throttledPauseMs = 20_000;

/** An SQS event source mapping, with partial batch responses. Its batches run at the same time. */
export class QueueMapping {
  readonly #options: QueueMappingOptions;
  readonly #visible: QueueMessage[] = [];
  #inFlight = 0;
  #pausedUntilMs = 0;

  constructor(options: QueueMappingOptions) {
    this.#options = options;
    options.queue.onVisible = (message) => {
      this.#visible.push(message);
      options.world.scheduler.after(options.world.random.between(1, 40), () => this.#poll());
    };
  }

  get idle(): boolean {
    return this.#visible.length === 0 && this.#inFlight === 0 && this.#options.queue.delayed === 0;
  }

  async #poll(): Promise<void> {
    const { world, queue, allowsLoops, invoke } = this.#options;
    if (this.#visible.length === 0) return;
    const pauseMs = this.#pausedUntilMs - world.scheduler.nowMs;
    if (pauseMs > 0) return world.scheduler.after(pauseMs, () => this.#poll());
    const batch = world.random
      .shuffled(this.#visible.splice(0, mappingSettings.queueBatchSize))
      .map((message) => ({ ...message, receives: (message.receives ?? 0) + 1 }));
    const hops = Math.max(...batch.map((message) => message.hops)) + 1;
    if (hops === hopsMax + 1) world.faults.note('chain of wake-ups that Lambda would cut as a loop');
    if (hops > hopsMax && !allowsLoops) return;

    const visibleAgainMs =
      world.scheduler.nowMs + (mappingSettings.timeoutSeconds + mappingSettings.visibilityMarginSeconds) * 1000;
    // The handler reads only a record's id, its body, when it was sent and how often it has been received.
    const Records = batch.map(
      ({ id, body, sentMs, receives }) =>
        ({
          messageId: id,
          body,
          attributes: { SentTimestamp: String(sentMs), ApproximateReceiveCount: String(receives) },
        }) as SQSRecord,
    );
    this.#inFlight++;
    const outcome = await invoke({ Records }, hops);
    this.#inFlight--;
    if (outcome === 'throttled') this.#pausedUntilMs = world.scheduler.nowMs + throttledPauseMs;
    const failedIds =
      outcome !== 'throttled' && outcome.ok
        ? outcome.result.batchItemFailures.map(({ itemIdentifier }) => itemIdentifier)
        : undefined;
    for (const message of batch) {
      if (failedIds?.includes(message.id) ?? true) queue.showAfter(visibleAgainMs - world.scheduler.nowMs, message);
    }
  }
}
