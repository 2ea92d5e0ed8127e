import type { SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { mappingSettings } from '../../engine/runtime/aws/mapping-settings.ts';
import type { Outcome } from './lambda.ts';
import type { QueueMessage, SqsModel } from './models/sqs.ts';
import type { World } from './world.ts';

export interface QueueMappingOptions {
  readonly world: World;
  readonly queue: SqsModel;
  /** Whether the function is set to allow recursive loops. */
  readonly allowsLoops: boolean;
  readonly invoke: (event: SQSEvent, hops: number) => Promise<Outcome<SQSBatchResponse>>;
}

const hopsMax = 16;

/** An SQS event source mapping, with partial batch responses. Its batches run at the same time. */
export class QueueMapping {
  readonly #options: QueueMappingOptions;
  readonly #visible: QueueMessage[] = [];
  #inFlight = 0;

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
    const batch = world.random.shuffled(this.#visible.splice(0, mappingSettings.queueBatchSize));
    if (batch.length === 0) return;
    const hops = Math.max(...batch.map((message) => message.hops)) + 1;
    if (hops === hopsMax + 1) world.faults.note('chain of wake-ups that Lambda would cut as a loop');
    if (hops > hopsMax && !allowsLoops) return;

    const visibleAgainMs =
      world.scheduler.nowMs + (mappingSettings.timeoutSeconds + mappingSettings.visibilityMarginSeconds) * 1000;
    // The handler reads only a record's id and body.
    const Records = batch.map(({ id, body }) => ({ messageId: id, body }) as SQSRecord);
    this.#inFlight++;
    const outcome = await invoke({ Records }, hops);
    this.#inFlight--;
    const failedIds = outcome.ok
      ? outcome.result.batchItemFailures.map(({ itemIdentifier }) => itemIdentifier)
      : undefined;
    for (const message of batch) {
      if (failedIds?.includes(message.id) ?? true) queue.showAfter(visibleAgainMs - world.scheduler.nowMs, message);
    }
  }
}
