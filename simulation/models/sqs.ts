import type { SendMessageBatchCommandInput } from '@aws-sdk/client-sqs';
import { account, region, type World } from '../world.ts';
import { type Operations, requireValid } from './model.ts';

export interface QueueMessage {
  readonly id: string;
  readonly body: string;
  readonly sentMs: number;
  /** How many invocations in a row have led to it, as Lambda counts to detect a loop. */
  readonly hops: number;
  /** How often it has been received. */
  readonly receives?: number;
}

const batchBytesMax = 2 ** 20;

/** One standard queue: at least once, in any order, and no sooner than the delay. */
export class SqsModel {
  /** Hears of each message as it becomes visible. */
  onVisible: (message: QueueMessage) => void = () => {};
  /** The hops of the invocation whose call is being run. */
  senderHops = 0;
  /** Messages that are not visible yet. */
  delayed = 0;
  /** Billed requests: one for each 64 KB of a batch. */
  sentUnits = 0;
  readonly #world: World;
  #sent = 0;

  constructor(world: World) {
    this.#world = world;
  }

  readonly operations: Operations = {
    SendMessageBatchCommand: {
      access: ({ QueueUrl = '' }: SendMessageBatchCommandInput) => [
        { action: 'sqs:SendMessage', resource: `arn:aws:sqs:${region}:${account}:${QueueUrl.split('/').at(-1)}` },
      ],
      run: (input: SendMessageBatchCommandInput) => this.#sendBatch(input),
    },
  };

  showAfter(delayMs: number, message: QueueMessage): void {
    this.delayed++;
    this.#world.scheduler.after(delayMs, () => {
      this.delayed--;
      this.onVisible(message);
    });
  }

  send(body: string, delaySeconds = 0): void {
    const { faults, random, scheduler } = this.#world;
    const message = { id: `message-${this.#sent++}`, body, sentMs: scheduler.nowMs, hops: this.senderHops };
    const lateMs = () => random.between(1, 50) + (faults.strikes('late wake-up') ? random.between(1000, 200_000) : 0);
    this.showAfter(delaySeconds * 1000 + lateMs(), message);
    if (faults.strikes('wake-up delivered twice'))
      this.showAfter(delaySeconds * 1000 + lateMs(), { ...message, id: `${message.id}-again` });
  }

  #sendBatch({ Entries = [] }: SendMessageBatchCommandInput) {
    const bodies = Entries.map(({ MessageBody = '' }) => MessageBody);
    const delays = Entries.map(({ DelaySeconds = 0 }) => DelaySeconds);
    requireValid(Entries.length > 0 && Entries.length <= 10, 'A batch holds 1 to 10 messages');
    requireValid(new Set(Entries.map(({ Id }) => Id)).size === Entries.length, "A batch's ids must differ");
    requireValid(bodies.reduce((sum, body) => sum + body.length, 0) <= batchBytesMax, 'A batch is at most 1 MiB');
    requireValid(
      bodies.every((body) => /^[^\p{Cc}]+$/u.test(body)),
      'A body is text, and not empty',
    );
    requireValid(
      delays.every((delay) => Number.isInteger(delay) && delay >= 0 && delay <= 900),
      'A delay is 0 to 900 whole seconds',
    );
    this.sentUnits += Math.ceil(bodies.join('').length / 65_536);
    const failed = Entries.filter(() => this.#world.faults.strikes('failed entry of an S3 or SQS batch'));
    const sent = Entries.filter((entry) => !failed.includes(entry));
    for (const { MessageBody = '', DelaySeconds } of sent) this.send(MessageBody, DelaySeconds);
    return {
      Successful: sent.map(({ Id }) => ({ Id })),
      Failed: failed.map(({ Id }) => ({ Id, Code: 'InternalError' })),
    };
  }
}
