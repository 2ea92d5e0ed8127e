import { SendMessageBatchCommand, type SendMessageBatchRequestEntry, type SQSClient } from '@aws-sdk/client-sqs';
import { awsServer } from '../engine/connectors/aws/errors.ts';
import type { KinesisStream } from '../engine/connectors/kinesis/stream.ts';
import type { OutboundMessage } from '../engine/runtime/checkpoint/outbox.ts';
import type { Transport } from '../engine/runtime/exchange/messages.ts';
import { bufferOf } from '../engine/support/bytes.ts';
import { inRuns, mapConcurrently } from '../engine/support/concurrency.ts';
import { type RetryServices, sendUntilDone } from '../engine/support/retry.ts';
import type { ExchangeLanes } from './exchange-lanes.ts';

export interface AwsTransportOptions {
  readonly sqs: Pick<SQSClient, 'send'>;
  readonly queueUrl: string;
  /** Without it, frames go on the queue too. */
  readonly exchange: { readonly stream: KinesisStream; readonly lanes: ExchangeLanes } | undefined;
  readonly services: RetryServices;
}

const messagesPerBatch = 10;
const batchBytesMax = 256_000;
const delaySecondsMax = 900;
const callsAtOnce = 8;

/** Sends frames on the exchange stream, and wake-ups on the queue. */
export class AwsTransport implements Transport {
  readonly #options: AwsTransportOptions;

  constructor(options: AwsTransportOptions) {
    this.#options = options;
  }

  async send(outbound: readonly OutboundMessage[]): Promise<void> {
    const { exchange } = this.#options;
    const isStreamed = ({ kind }: OutboundMessage) => kind === 'frame' && exchange !== undefined;
    const entries = outbound.filter((one) => !isStreamed(one)).map((one, index) => this.#entryOf(one, index));
    const batches = inRuns(entries, {
      count: messagesPerBatch,
      size: batchBytesMax,
      sizeOf: (entry) => entry.MessageBody?.length ?? 0,
    });
    const calls = [
      async () => exchange?.stream.put(exchange.lanes.recordsOf(outbound.filter(isStreamed))),
      ...batches.map((batch) => () => this.#enqueue(batch)),
    ];
    await mapConcurrently(calls, callsAtOnce, (call) => call());
  }

  #entryOf({ envelope, notBeforeMs = 0 }: OutboundMessage, index: number): SendMessageBatchRequestEntry {
    const seconds = Math.ceil((notBeforeMs - this.#options.services.nowMs()) / 1000);
    const DelaySeconds = Math.min(delaySecondsMax, Math.max(0, seconds));
    return { Id: String(index), MessageBody: bufferOf(envelope).toString('base64'), DelaySeconds };
  }

  #enqueue(entries: readonly SendMessageBatchRequestEntry[]): Promise<void> {
    const { sqs, queueUrl, services } = this.#options;
    const send = async (left: readonly SendMessageBatchRequestEntry[]) => {
      const { Successful = [] } = await sqs.send(
        new SendMessageBatchCommand({ QueueUrl: queueUrl, Entries: [...left] }),
      );
      return left.filter((entry) => !Successful.some(({ Id }) => Id === entry.Id));
    };
    return sendUntilDone(awsServer(services), `send to ${queueUrl}`, entries, send);
  }
}
